from calib.commands import main

main()

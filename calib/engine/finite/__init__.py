"""What the laws of finite samples share, whatever their statistic."""

"""From labels to times: their spellings, order, frequency and gaps."""

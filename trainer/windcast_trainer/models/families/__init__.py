"""The families, those of `--family auto` first.

mlp              feed-forward networks
blend            an MLP and a GRU, averaged
recurrent        LSTM and GRU
tcn              a temporal convolutional network
transformer      a transformer encoder under an LSTM
emd              a recurrent network for each group of empirical modes
autoregressive   NAR and wavelet networks
rvfl             fixed random features, with a readout in closed form

sequence         what the families that read a sequence of steps share
"""

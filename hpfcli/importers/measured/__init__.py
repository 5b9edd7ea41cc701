"""Recorded waveforms and tables of harmonics, turned into spectra."""

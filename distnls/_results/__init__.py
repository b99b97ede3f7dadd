"""What users get back: runs, states, spectra and studies, which show and draw themselves."""

"""The paper's literal pairing: intersection numbers as sums of residues, layer by layer."""

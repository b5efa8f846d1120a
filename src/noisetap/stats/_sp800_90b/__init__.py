"""NIST SP 800-90B, with the figures of NIST's EntropyAssessment tool 1.1.8."""

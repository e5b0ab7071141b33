"""The experiments and figures of Protopapas, Jimenez & Alcock (2005)."""

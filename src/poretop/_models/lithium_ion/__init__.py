"""The lithium-ion cell, by the model of Doyle, Fuller and Newman."""

"""Where inputs are, whether they exist and what they hash to. `inputs` reads them."""

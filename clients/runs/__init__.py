"""`epsmu run`: a plan of samples, and a changer that puts them in."""

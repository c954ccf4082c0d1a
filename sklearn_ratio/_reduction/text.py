# SHIM
from sklearn_ratio._text import abridged as abridged
from sklearn_ratio._text import visible as visible

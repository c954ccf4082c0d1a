# SHIM
from sklearn_ratio._text import rounded as rounded
from sklearn_ratio._text import with_error as with_error

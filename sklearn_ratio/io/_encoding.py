from sklearn_ratio.io._source import to_utf8 as to_utf8  # SHIM

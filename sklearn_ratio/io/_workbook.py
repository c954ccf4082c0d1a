from sklearn_ratio.io._binary import is_workbook as is_workbook  # SHIM

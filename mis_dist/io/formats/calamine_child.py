"""A script that prints a workbook's sheet names, or one sheet's cells, as JSON.

calamine aborts its process where a sheet's extent asks for more memory than there is, so it gets one of its own.
"""

import contextlib
import json
import sys

_MOST_BYTES = 3 * 2**30

if __name__ == "__main__":
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has that limit, and one may be set
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, resource.getrlimit(resource.RLIMIT_AS)[1]))
    path, most, folder, *names = sys.argv[1:]
    sys.path.insert(0, folder)
    from python_calamine import CalamineWorkbook

    with open(path, "rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    if not names:
        print(json.dumps(book.sheet_names))
    else:
        sheet = book.get_sheet_by_name(names[0])
        rows = sheet.to_python(skip_empty_area=True) if sheet.height * sheet.width <= int(most) else None
        print(json.dumps([sheet.start, [sheet.height, sheet.width], rows], default=str))

# What `-i inplace` includes: each input file is replaced by what is printed while it is read.
#
#   inplace::suffix   keeps the original under its name plus this (also INPLACE_SUFFIX)
#   inplace::enable   0 leaves the files that follow alone

@load "inplace"
@namespace "inplace"

function wanted_suffix() {
    return suffix != "" ? suffix : awk::INPLACE_SUFFIX
}

# A backup is made if one was asked for at either end of the file.
function finish() {
    if (filename != "")
        end(filename, backup != "" ? backup : wanted_suffix())
    filename = ""
}

BEGIN { enable = 1 }

# A file is finished here and not in ENDFILE, so that the program's own ENDFILE output goes into it.
BEGINFILE {
    finish()
    if (enable) {
        filename = FILENAME
        backup = wanted_suffix()
        begin(filename, backup)
    }
}

END { finish() }

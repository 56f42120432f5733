# What `-i inplace` includes: each input file is replaced by what is printed while it is read.
#
#   inplace::suffix   keeps the original under its name plus this (also INPLACE_SUFFIX)
#   inplace::enable   0 leaves the files that follow alone

@load "inplace"
@namespace "inplace"

function finish() {
    if (editing != "")
        end(editing, backup)
    editing = ""
}

BEGIN { enable = 1 }

# A file is finished here and not in ENDFILE, so that the program's own ENDFILE output goes into it.
BEGINFILE {
    finish()
    if (enable) {
        editing = FILENAME
        backup = suffix != "" ? suffix : INPLACE_SUFFIX
        begin(editing, backup)
    }
}

END { finish() }

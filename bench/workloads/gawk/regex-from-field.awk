# input: customers.tsv
BEGIN { FS = "\t" }
$0 ~ ("^" $1 "\t.*" $2) { n++ }
END { print n }

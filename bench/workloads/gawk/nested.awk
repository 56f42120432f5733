# input: sales.tsv
BEGIN { FS = "\t" }
{ units[$4][$10][substr($7, 6, 2)] += $5 }
END {
    for (region in units)
        for (payment in units[region])
            for (month in units[region][payment]) print region, payment, month, units[region][payment][month]
}

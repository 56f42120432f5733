# input: access.log
NR > 200000 {
    exit
}

{
    path[NR] = $7
}

END {
    n = asort(path, sorted, "by_length")
    print sorted[1], sorted[n]
}

function by_length(i1, v1, i2, v2)
{
    return (length(v1) != length(v2) ? length(v1) - length(v2) : v1 < v2 ? -1 : v1 > v2)
}

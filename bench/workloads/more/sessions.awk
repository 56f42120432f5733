# input: access.log
function seconds(stamp,    t) { split(stamp, t, /[:\/]/); return ((substr(t[1], 2) * 24 + t[4]) * 60 + t[5]) * 60 + t[6] }
{
    now = seconds($4)
    if (!($1 in seen) || now - seen[$1] > 1800) visits++
    seen[$1] = now
}
END { print visits }

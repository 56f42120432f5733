# input: access.log
match($0, /"([A-Z]+) (\/[a-z]*)[^ ]* HTTP\/([0-9.]+)" ([0-9]+)/, m) { hits[m[1] " " m[4]]++; width += length(m[2]) }
END { for (kind in hits) print kind, hits[kind]; print width }

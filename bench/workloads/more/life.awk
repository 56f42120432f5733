BEGIN {
    size = 64; x = 11
    for (i = 0; i < size * size; i++) { x = x * 16807 % 2147483647; now[i] = x % 3 == 0 }
    for (step = 0; step < 150; step++) {
        for (r = 0; r < size; r++)
            for (c = 0; c < size; c++) {
                n = -now[r * size + c]
                for (dr = -1; dr <= 1; dr++)
                    for (dc = -1; dc <= 1; dc++) n += now[(r + dr + size) % size * size + (c + dc + size) % size]
                later[r * size + c] = n == 3 || n == 2 && now[r * size + c]
            }
        for (i = 0; i < size * size; i++) now[i] = later[i]
    }
    for (i = 0; i < size * size; i++) alive += now[i]
    print alive
}

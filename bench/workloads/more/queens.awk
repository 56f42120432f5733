function place(row,    column, found) {
    if (row == size) return 1
    for (column = 0; column < size; column++) {
        if (column in file || (row + column) in rising || (row - column) in falling) continue
        file[column]; rising[row + column]; falling[row - column]
        found += place(row + 1)
        delete file[column]; delete rising[row + column]; delete falling[row - column]
    }
    return found
}
BEGIN { size = 11; print place(0) }

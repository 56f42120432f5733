function advance() { token = substr(text, ++at, 1) }
function atom(    value) {
    if (token == "(") { advance(); value = sum(); advance(); return value }
    while (token ~ /[0-9]/) { value = value * 10 + token; advance() }
    return value
}
function product(    value) { for (value = atom(); token == "*"; value = value * atom() % 9973) advance(); return value }
function sum(    value) { for (value = product(); token == "+"; value += product()) advance(); return value }
BEGIN {
    for (n = 1; n <= 150000; n++) {
        text = sprintf("%d*(%d+17*(3+%d))+%d", n, n % 97, n % 13, n * 3); at = 0
        advance(); total += sum()
    }
    printf "%.0f\n", total
}

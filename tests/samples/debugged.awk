function f(a, b,    t) {
    t = a + b
    return g(t) * 2
}
function g(n) {
    r = n "x"
    return n + 1
}
BEGIN {
    x = 1; s = "hi"; arr[1] = 2
    y = f(1, 2)
    for (i = 0; i < 3; i++)
        z += i
}
{
    count++
    print $1
}
END { print count, y }

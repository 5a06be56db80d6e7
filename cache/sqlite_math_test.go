//go:build cgo

package cache

import "testing"

// The answers are those of the sqlite3 shell.
func TestMathFunctions(t *testing.T) {
	db := openNew(t)
	for calls, want := range map[string]string{
		"sqrt(4), pow(2, 3), power(2, -1), mod(-7, 4), exp(0), ln(1)":                                                                   "2 8 0.5 -3 1 0",
		"floor(-1.5), ceil(-1.5), ceiling('1.2'), trunc(-1.7), floor(9007199254740993)":                                                 "-2 -1 2 -1 9007199254740993",
		"typeof(floor(1)), typeof(floor(' 1 ')), typeof(floor(1.5)), typeof(sqrt(4))":                                                   "integer integer real real",
		"log(1000), log10(1e15), log2(8), log(2, 64), degrees(pi()), radians(180) = pi()":                                               "3 15 3 6 180 1",
		"round(sin(1) + 2*cos(1) + 3*tan(1) + 4*asin(0.5) + 5*acos(0.5) + 6*atan(2) + atan2(1, 2), 9)":                                  "21.031221545",
		"round(sinh(1) + 2*cosh(1) + 3*tanh(1) + 4*asinh(1) + 5*acosh(2) + 6*atanh(0.5), 9)":                                            "19.95226563",
		"typeof(coalesce(sqrt(-1), ln(0), log(1, 2), acos(2), mod(1, 0), pow(NULL, 0), sin('x'), sin('inf'), floor(NULL), exp(x'31')))": "null",
	} {
		if got := ask(t, db, "SELECT "+calls); got != want {
			t.Errorf("%s gives %s, want %s", calls, got, want)
		}
	}
}

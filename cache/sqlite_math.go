//go:build cgo

package cache

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/mattn/go-sqlite3"
)

// The driver compiles SQLite's math functions only under a build tag, which "go install" does not give. These follow
// sqlite.org/lang_mathfunc.html: what is not a number, or lies outside the domain, gives NULL, as NaN does in SQLite.
// Arguments are of type any since that is how the driver passes a value of any SQL type.

func registerMath(conn *sqlite3.SQLiteConn) error {
	failures := []error{conn.RegisterFunc("pi", func() float64 { return math.Pi }, true)}
	for name, f := range map[string]func(float64) float64{
		"sin": math.Sin, "cos": math.Cos, "tan": math.Tan, "asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
		"sinh": math.Sinh, "cosh": math.Cosh, "tanh": math.Tanh, "asinh": math.Asinh, "acosh": math.Acosh, "atanh": math.Atanh,
		"sqrt": math.Sqrt, "exp": math.Exp, "ln": ln, "log": log10, "log10": log10,
		"log2":    func(x float64) float64 { return math.Log2(positive(x)) },
		"radians": func(x float64) float64 { return x * (math.Pi / 180) },
		"degrees": func(x float64) float64 { return x * (180 / math.Pi) },
	} {
		failures = append(failures, conn.RegisterFunc(name, func(x any) float64 { return f(toFloat(x)) }, true))
	}
	for name, f := range map[string]func(x, y float64) float64{
		"pow": math.Pow, "power": math.Pow, "mod": math.Mod, "atan2": math.Atan2,
		"log": func(base, x float64) float64 { return ln(x) / positive(ln(base)) },
	} {
		failures = append(failures, conn.RegisterFunc(name, binary(f), true))
	}
	for name, f := range map[string]func(float64) float64{"ceil": math.Ceil, "ceiling": math.Ceil, "floor": math.Floor, "trunc": math.Trunc} {
		failures = append(failures, conn.RegisterFunc(name, rounding(f), true))
	}
	return errors.Join(failures...)
}

func binary(f func(x, y float64) float64) func(x, y any) float64 {
	return func(x, y any) float64 {
		a, b := toFloat(x), toFloat(y)
		if math.IsNaN(a) || math.IsNaN(b) { // pow(NULL, 0) is not 1
			return math.NaN()
		}
		return f(a, b)
	}
}

// rounding leaves an integer an integer.
func rounding(f func(float64) float64) func(any) any {
	return func(x any) any {
		if whole, ok := numeric(x).(int64); ok {
			return whole
		}
		return f(toFloat(x))
	}
}

// numeric turns text that is a number into that number.
func numeric(value any) any {
	text, ok := value.(string)
	if !ok {
		return value
	}
	text = strings.TrimSpace(text)
	if whole, err := strconv.ParseInt(text, 10, 64); err == nil {
		return whole
	}
	if x, err := strconv.ParseFloat(text, 64); err == nil && strings.Trim(text, "0123456789+-.eE") == "" {
		return x
	}
	return nil
}

func toFloat(value any) float64 {
	switch x := numeric(value).(type) {
	case int64:
		return float64(x)
	case float64:
		return x
	}
	return math.NaN()
}

func positive(x float64) float64 {
	if x > 0 {
		return x
	}
	return math.NaN()
}

func ln(x float64) float64 { return math.Log(positive(x)) }

// log10 is exact at the powers of ten, as C's is and Go's is not. floor(log10(x)) depends on that.
func log10(x float64) float64 {
	y := math.Log10(positive(x))
	if whole := math.Round(y); math.Abs(whole) <= 308 && math.Pow10(int(whole)) == x {
		return whole
	}
	return y
}

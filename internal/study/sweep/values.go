package sweep

import (
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
)

// MaxCases is the most cases of one sweep.
const MaxCases = 100_000

// Number returns the value of text that is a plain, finite number.
func Number(text string) (value float64, ok bool) {
	value, err := strconv.ParseFloat(text, 64)
	return value, err == nil && strings.Trim(text, "0123456789+-.eE") == ""
}

// Format writes a number so that it reads back exactly.
func Format(value float64) string {
	if size := math.Abs(value); size >= 1e-4 && size < 1e9 {
		return strconv.FormatFloat(value, 'f', -1, 64)
	}
	return strconv.FormatFloat(value, 'g', -1, 64)
}

// Even returns count values from one finite number to another, evenly spaced. It works in decimal, so that a step
// of 0.1 gives the 0.3 that a user would type.
func Even(from, to float64, count int) []string {
	first, _ := new(big.Rat).SetString(Format(from))
	step, _ := new(big.Rat).SetString(Format(to))
	step.Sub(step, first).Quo(step, big.NewRat(int64(max(count-1, 1)), 1))
	values := make([]string, count)
	for i := range values {
		value, _ := first.Float64()
		values[i] = Format(value)
		first.Add(first, step)
	}
	return values
}

// Geometric returns count values from one positive number to another, with equal ratios to 12 digits.
func Geometric(from, to float64, count int) []string {
	values := Even(from, to, count)
	for i := 1; i < count-1; i++ {
		exponent := math.Log(from) + (math.Log(to)-math.Log(from))*float64(i)/float64(count-1)
		rounded, _ := Number(strconv.FormatFloat(math.Exp(exponent), 'g', 12, 64))
		values[i] = Format(rounded)
	}
	return values
}

// Place returns a point for each case, and that of the problem's own values (NaN where there is none). A coordinate
// is a rank among the values of its column, so that units and uneven spacing do not count. A column that is not all
// numbers is ranked in order of first use.
func Place(cases [][]string, own []float64) (points [][]float64, home []float64) {
	points, home = make([][]float64, len(cases)), make([]float64, len(own))
	for column := range own {
		values, numeric := columnValues(cases, column)
		distinct := slices.Compact(slices.Sorted(slices.Values(values)))
		for i, value := range values {
			rank, _ := slices.BinarySearch(distinct, value)
			points[i] = append(points[i], float64(rank))
		}
		for rank, value := range distinct {
			if numeric && math.Abs(value-own[column]) < math.Abs(distinct[int(home[column])]-own[column]) {
				home[column] = float64(rank)
			}
		}
	}
	return points, home
}

func columnValues(cases [][]string, column int) (values []float64, numeric bool) {
	numeric = !slices.ContainsFunc(cases, func(c []string) bool { _, ok := Number(c[column]); return !ok })
	order := map[string]int{}
	for _, c := range cases {
		value, _ := Number(c[column])
		if !numeric {
			if _, seen := order[c[column]]; !seen {
				order[c[column]] = len(order)
			}
			value = float64(order[c[column]])
		}
		values = append(values, value)
	}
	return values, numeric
}

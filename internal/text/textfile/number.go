package textfile

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"

	"golang.org/x/text/width"
)

// notation is one way to write numbers: a decimal mark, and the other mark between thousands.
type notation struct {
	decimal, thousands string
}

var notations = [...]notation{{".", ","}, {",", "."}}

var (
	grouped = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[+-]?[1-9]\d{0,2}('\d{3})+$`) })
	// typeset covers other marks between thousands, and other ways to write an exponent.
	typeset = strings.NewReplacer(
		"×10^", "e", " × 10^", "e", "D", "e", "d", "e", " ", "'", "\u00a0", "'", "\u202f", "'", "\u2009", "'", "’", "'")
)

// parse returns NaN for text that is no finite number in this notation.
func (n notation) parse(text string) float64 {
	if strings.Trim(text, "0123456789+-eE"+n.decimal) != "" {
		text = typeset.Replace(width.Narrow.String(PlainMinus(text)))
		whole, fraction, _ := strings.Cut(text, n.decimal)
		if whole = strings.ReplaceAll(whole, n.thousands, "'"); grouped().MatchString(whole) {
			text = strings.ReplaceAll(whole, "'", "") + n.decimal + fraction
		}
		if strings.Trim(text, "0123456789+-eE"+n.decimal) != "" {
			return math.NaN()
		}
	}
	value, err := strconv.ParseFloat(strings.Replace(text, n.decimal, ".", 1), 64)
	if err != nil {
		return math.NaN()
	}
	return value
}

// Numbers returns each column as finite numbers. The cells of the whole sheet decide between a decimal point and a
// decimal comma, and a number such as 1,234 that they leave in doubt is an error. An empty cell is NaN, and so is one
// that only [Selection.IsValue] accepts.
func (t *Table) Numbers() ([][]float64, error) {
	witnesses := t.sheet.witnesses(t.want.Columns)
	numbers := make([][]float64, len(t.want.Columns))
	for k := range numbers {
		numbers[k] = make([]float64, len(t.Rows))
		for i, row := range t.Rows {
			value, err := t.number(row[k], witnesses)
			if err != nil {
				return nil, err
			}
			numbers[k][i] = value
		}
	}
	return numbers, nil
}

// witnesses holds, for each notation, the first cell that is a number in it alone.
type witnesses [len(notations)]*Cell

func (s *Sheet) witnesses(columns []int) (found witnesses) {
	for _, r := range s.below {
		if r.isHashed() && slices.Contains(columns, 0) {
			continue
		}
		row := r.withWidth(len(s.Header)).cells
		for i := range row {
			// Where commas separate the cells, a comma in some other column is more likely text than a decimal mark.
			if s.separator == ',' && strings.Contains(row[i].Text, ",") && !slices.Contains(columns, i) {
				continue
			}
			for k, n := range notations {
				if text := row[i].Text; found[k] == nil && (strings.Contains(text, n.decimal) || strings.Count(text, n.thousands) > 1) &&
					!math.IsNaN(n.parse(text)) && math.IsNaN(notations[1-k].parse(text)) {
					found[k] = &row[i]
				}
			}
		}
	}
	return found
}

func (t *Table) number(cell Cell, seen witnesses) (float64, error) {
	point := notations[0].parse(cell.Text)
	comma := point
	if strings.Contains(cell.Text, ",") || seen[1] != nil || t.sheet.separator == ';' {
		comma = notations[1].parse(cell.Text)
	}
	switch {
	case cell.Text == "", point == comma:
		return point, nil
	case math.IsNaN(point) && math.IsNaN(comma):
		if t.want.IsValue != nil && t.want.IsValue(cell) {
			return point, nil
		}
		return 0, cell.Errorf("%.40q is not a number", cell.Text)
	case math.IsNaN(comma), !math.IsNaN(point) && seen[0] != nil && seen[1] == nil:
		return point, nil
	case math.IsNaN(point), seen[1] != nil && seen[0] == nil:
		return comma, nil
	}
	return 0, cell.Errorf("%s could be %v or %v, and the other cells do not settle it; "+
		"write all numbers with a decimal point and no mark between thousands, in cells separated by commas",
		cell.Text, point, comma)
}

// IsNumber reports whether the cell is a number in some notation.
func (c Cell) IsNumber() bool {
	if !strings.ContainsFunc(c.Text, unicode.IsDigit) {
		return false
	}
	return !math.IsNaN(notations[0].parse(c.Text)) || !math.IsNaN(notations[1].parse(c.Text))
}

// StartsNumber reports whether the cell is a number or a slip for one, unlike a word or a unit such as 1/s.
func (c Cell) StartsNumber() bool {
	return strings.IndexAny(c.Text, "0123456789") == 0 && !strings.Contains(c.Text, "/") || c.IsNumber()
}

func (c Cell) isEmpty() bool { return c.Text == "" }

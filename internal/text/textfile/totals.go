package textfile

import (
	"math"
	"slices"
	"strings"
	"unicode"
)

var (
	totalWords = []string{"total", "totals", "subtotal", "grandtotal", "sum", "σ", "summe", "gesamt", "gesamtergebnis", "somme", "totale", "totaal", "suma", "合計", "合计", "итого"}
	meanWords  = []string{"mean", "average", "avg", "mittelwert", "moyenne", "media", "promedio"}
)

// tally sums the columns of a table as its rows are taken, to recognise a row that sums them up.
type tally struct {
	sums []float64
	rows int
}

func (t *tally) add(cells []Cell) {
	if t.sums == nil {
		t.sums = make([]float64, len(cells))
	}
	for k, cell := range cells {
		t.sums[k] += roughly(cell)
	}
	t.rows++
}

// roughly reads a number in either notation, or gives NaN.
func roughly(cell Cell) float64 {
	if value := notations[0].parse(cell.Text); !math.IsNaN(value) {
		return value
	}
	return notations[1].parse(cell.Text)
}

// matches reports whether every filled cell is its column's sum over a divisor, as a spreadsheet would round that.
func (t *tally) matches(cells []Cell, divisor int) bool {
	const rounding = 5e-3
	some := false
	for k, cell := range cells {
		if cell.Text == "" || t.rows < 2 {
			continue
		}
		want := t.sums[k] / float64(divisor)
		if !(math.Abs(roughly(cell)-want) <= rounding*math.Abs(want)) {
			return false
		}
		some = some || want != 0
	}
	return some
}

// isSummary reports whether a row with this label is the total or the mean of those above. A label that is just a
// word for a total is believed. Any other must be borne out by the numbers.
func (t *tally) isSummary(label string, cells []Cell) bool {
	if label == "" || t.rows == 0 {
		return false
	}
	words := strings.FieldsFunc(strings.ToLower(label), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	among := func(list []string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return slices.Contains(list, word) })
	}
	return slices.Contains(totalWords, strings.Join(words, "")) ||
		among(totalWords) && t.matches(cells, 1) || among(meanWords) && t.matches(cells, t.rows)
}

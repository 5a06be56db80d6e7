package report

import (
	"math"
	"strconv"
	"strings"

	"github.com/ocnlp/ocnlp/internal/present/chart"
)

// maxRows is the most rows of a table.
const maxRows = 500

type table struct {
	Head    []cell
	Rows    [][]cell
	Omitted int
}

type cell struct {
	Text, Class string
	Bars        []bar
}

// bar is a stretch of a strip, in percent.
type bar struct{ Left, Width float64 }

func newTable(head ...string) *table {
	t := &table{}
	for _, name := range head {
		t.Head = append(t.Head, text(name))
	}
	return t
}

func (t *table) add(row ...cell) {
	if len(t.Rows) == maxRows {
		t.Omitted++
		return
	}
	for i, c := range row {
		if c.Class == numeric {
			t.Head[i].Class = numeric
		}
	}
	t.Rows = append(t.Rows, row)
}

// filled returns the table, or nil if it has no rows.
func (t *table) filled() *table {
	if len(t.Rows) == 0 {
		return nil
	}
	return t
}

const numeric = "number"

func text(s string) cell                { return cell{Text: s} }
func count(n int) cell                  { return cell{Text: strconv.Itoa(n), Class: numeric} }
func number(x float64, digits int) cell { return cell{Text: format(x, digits), Class: numeric} }

// known is a number, or a dash for one that was not worked out.
func known(x float64, digits int) cell {
	if math.IsNaN(x) {
		return cell{Text: "–", Class: numeric}
	}
	return number(x, digits)
}

func format(x float64, digits int) string {
	switch size := math.Abs(x); {
	case math.IsNaN(x):
		return "undefined"
	case x == 0:
		return "0"
	case size >= 1 && size < 1e6:
		digits = max(digits, int(math.Log10(size))+1) // 12345, not 1.2e4
	}
	tidy := strings.NewReplacer("Inf", "∞", "e+0", "e", "e+", "e", "e-0", "e−", "-", "−", "+", "")
	return tidy.Replace(strconv.FormatFloat(x, 'g', digits, 64))
}

// strip shows where some spans lie in a whole. It joins those that are too close to tell apart.
func strip(whole chart.Span, spans ...chart.Span) (c cell) {
	const thinnest = 1.0
	percent := func(x float64) float64 { return math.Round(1000*(x-whole.From)/(whole.To-whole.From)) / 10 }
	for _, s := range spans {
		left := min(percent(s.From), 100-thinnest)
		width := max(percent(s.To)-left, thinnest)
		if n := len(c.Bars) - 1; n >= 0 && left <= c.Bars[n].Left+c.Bars[n].Width {
			c.Bars[n].Width = left + width - c.Bars[n].Left
		} else if chart.Drawable(left + width) {
			c.Bars = append(c.Bars, bar{left, width})
		}
	}
	return c
}

// when says in words where some spans lie.
func when(spans ...chart.Span) cell {
	const most = 3
	var parts []string
	for _, s := range spans[:min(len(spans), most)] {
		if s.From == s.To {
			parts = append(parts, format(s.From, 4))
		} else if chart.Drawable(s.From) {
			parts = append(parts, format(s.From, 4)+"\u00a0to\u00a0"+format(s.To, 4))
		}
	}
	if len(spans) > most {
		parts = append(parts, "and "+strconv.Itoa(len(spans)-most)+" more")
	}
	return text(strings.Join(parts, ", "))
}

package textfile

import (
	"slices"
	"strings"
)

// unmeasured are what spreadsheets, statistics programs and people write for a value that was not measured.
var unmeasured = []string{
	"na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "null", "none", "nil", "missing", "nd", "n.d.", "n/d", "nm",
	"-", "--", "---", "–", "—", "−", "?", ".", "..", "*", `\n`,
}

// IsMissing reports whether the cell is empty, or a mark for a missing value.
func (c Cell) IsMissing() bool {
	if c.Text == "" || c.Text[0] >= '0' && c.Text[0] <= '9' {
		return c.Text == ""
	}
	return slices.Contains(unmeasured, strings.ToLower(c.Text))
}

// NumbersIn is [Table.Numbers] for some of the selected columns, where each cell must be a number or pass a test. Those that do are NaN.
func (t *Table) NumbersIn(missing func(Cell) bool, columns ...int) ([][]float64, error) {
	strict := *t
	strict.want.IsValue = nil
	witnesses := t.sheet.witnesses(t.want.Columns)
	numbers := make([][]float64, len(columns))
	for k, column := range columns {
		numbers[k] = make([]float64, len(t.Rows))
		for i, row := range t.Rows {
			cell := row[column]
			if missing(cell) {
				cell.Text = ""
			}
			value, err := strict.number(cell, witnesses)
			if err != nil {
				return nil, err
			}
			numbers[k][i] = value
		}
	}
	return numbers, nil
}

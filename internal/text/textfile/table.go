package textfile

import (
	"fmt"
	"slices"
	"strings"
)

// Selection says which columns of a sheet are wanted, and what they hold. The others are labels and notes.
type Selection struct {
	Columns []int
	// IsValue, if not nil, accepts the cells that are values though no numbers, such as expressions or dates.
	IsValue func(Cell) bool
	// KeepEmpty keeps a row that has a label and no value, for the caller to judge.
	KeepEmpty bool
}

// Table is the data in some columns of a sheet.
type Table struct {
	Rows  [][]Cell // a cell for each selected column; one that the file lacks is empty
	Units []Cell   // likewise, or nil if there is no row of units

	doubts []*Error
	sheet  *Sheet
	want   Selection
}

// Warnings tells of each row that was left out, or taken in doubt. Comments, titles and empty rows go without saying.
func (t *Table) Warnings(file string) (warnings []string) {
	const most = 5
	for _, doubt := range t.doubts[:min(len(t.doubts), most)] {
		warnings = append(warnings, fmt.Sprintf("%s:%d: %s", file, doubt.Line, doubt.Message))
	}
	if len(t.doubts) > most {
		warnings = append(warnings, fmt.Sprintf("%s: %d more rows are skipped or in doubt, the last on line %d",
			file, len(t.doubts)-most, t.doubts[len(t.doubts)-1].Line))
	}
	return warnings
}

// Table returns the data in the selected columns.
func (s *Sheet) Table(want Selection) (*Table, error) {
	c := &classifier{Table: &Table{sheet: s, want: want}, label: -1}
	for column := range s.Header {
		if c.label < 0 && !slices.Contains(want.Columns, column) && s.isFilled(column) {
			c.label = column
		}
	}
	c.surveyLabels()
	for _, r := range s.above {
		if err := c.checkAbove(r); err != nil {
			return nil, err
		}
	}
	for _, r := range s.below {
		if err := c.take(r.withWidth(len(s.Header))); err != nil {
			return nil, err
		}
	}
	c.checkLast()
	return c.Table, nil
}

// Holds reports whether some cell of a column, under the header, passes a test.
func (s *Sheet) Holds(column int, test func(Cell) bool) bool {
	return slices.ContainsFunc(s.below, func(r row) bool {
		cells := r.withWidth(len(s.Header)).cells
		return column < len(cells) && !cells[column].isEmpty() && test(cells[column])
	})
}

// isFilled is false for a column that is empty, as a margin is.
func (s *Sheet) isFilled(column int) bool { return s.Holds(column, func(Cell) bool { return true }) }

func (s *Sheet) checkWidth(r row) error {
	switch width := len(s.Header); {
	case len(r.cells) > width && s.separator == ',':
		return r.cells[width].Errorf("this row has %d cells, but the header has %d; "+
			"if commas are decimal marks here, separate the cells by semicolons", len(r.cells), width)
	case len(r.cells) > width, len(r.cells) < width && s.separator == spaces:
		return r.cells[len(r.cells)-1].Errorf("this row has %d cells, but the header has %d", len(r.cells), width)
	}
	return nil
}

// swallowsRows reports whether a quote that is never closed has drawn the rows below into the cell.
func (s *Sheet) swallowsRows(cell Cell) bool {
	_, below, found := strings.Cut(cell.Text, "\n")
	return found && strings.ContainsAny(below, "0123456789") && strings.Count(below, string(s.separator)) >= len(s.Header)-1
}

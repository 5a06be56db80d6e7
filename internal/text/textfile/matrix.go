package textfile

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// ReadMatrix reads a block of numbers, which needs no header. Titles, a header and a column of labels are left out.
// Every cell of the table that it returns is filled.
func ReadMatrix(text string) (*Table, error) {
	text, candidates := separatorsOf(text)
	var best block
	for _, separator := range candidates {
		opening, _ := openingRows(text, separator) // a fault shows again if this separator wins
		if b := findBlock(opening, separator); b.first != nil && b.beats(best) {
			best = b
		}
	}
	if best.first == nil {
		return nil, errNoNumbers()
	}
	if err := checkMissing(text); err != nil {
		return nil, err
	}
	header := make([]Cell, best.width)
	for k := range header {
		header[k] = Cell{Text: "column " + strconv.Itoa(k+1), Line: best.first[0].Line - 1}
	}
	s := &Sheet{Header: header, separator: best.separator}
	if err := s.readRows(text); err != nil {
		return nil, err
	}
	var columns []int
	for k := range header {
		isLabel := columns == nil && (k == 0 && best.indexed || !s.Holds(k, Cell.StartsNumber))
		if !isLabel {
			columns = append(columns, k)
		}
	}
	if columns == nil {
		return nil, errNoNumbers()
	}
	table, err := s.Table(Selection{Columns: columns, KeepEmpty: true})
	if err != nil {
		return nil, err
	}
	return table, best.check(table)
}

func errNoNumbers() error { return &Error{Message: "the file has no rows of numbers"} }

// block is the reading of a file's numbers with one separator.
type block struct {
	separator    rune
	above, first []Cell // the row before the numbers, and their first
	width        int
	votes        int  // the rows that it cuts into several numbers
	rows         int  // of numbers
	padded       bool // the first of them ends in empty cells
	indexed      bool // the header has no name for the first column, which so numbers the rows
}

func (b block) beats(other block) bool {
	order := cmp.Or(cmp.Compare(b.votes, other.votes), cmp.Compare(b.rows, other.rows))
	return order > 0 || order == 0 && b.padded && !other.padded
}

// missingMarks are what programs write in place of a number.
var missingMarks = []string{`""`, "nan", "na", "n/a", "null", "none", "inf", "-inf", "infinity", "-infinity", "#n/a", "#nv"}

// checkMissing refuses a line that holds only the mark of a missing number. It would pass for a header or a comment,
// and the elements of a vector would move up by one.
func checkMissing(text string) error {
	number := 0
	for line := range strings.Lines(text) {
		number++
		mark := strings.ToLower(strings.Trim(line, " \t\n,;"))
		failed := strings.HasPrefix(mark, "#") && strings.ContainsAny(mark, "!?") && !strings.Contains(mark, " ")
		if failed || slices.Contains(missingMarks, mark) {
			return Cell{Line: number, Column: 1}.Errorf("%.40q is not a number", strings.TrimSpace(line))
		}
	}
	return nil
}

func findBlock(opening []row, separator rune) block {
	b := block{separator: separator}
	for _, r := range opening {
		cells := r.cells
		if r.words != nil {
			cells = r.words
		}
		filled := slices.DeleteFunc(slices.Clone(cells), Cell.isEmpty)
		numbers := len(slices.DeleteFunc(slices.Clone(filled), func(c Cell) bool { return !c.IsNumber() }))
		switch {
		case r.isHashed():
		case b.first == nil && b.above == nil && len(cells) > 1 && cells[0].isEmpty() && counts(cells[1:]):
			b.above = cells // as pandas writes a header
		case 2*numbers >= len(filled):
			if b.first == nil {
				b.first, b.padded = cells, r.padded
			}
			b.rows++
			b.width = max(b.width, len(cells))
			if len(cells) > 1 && numbers >= len(filled)-1 && cells[len(cells)-1].IsNumber() && all(filled[1:], Cell.IsNumber) {
				b.votes++
			}
		case b.first == nil:
			b.above = cells
		}
	}
	b.indexed = len(b.above) == b.width && b.width > 1 && b.above[0].isEmpty()
	return b
}

// counts reports whether the cells are 0, 1, 2 and so on.
func counts(cells []Cell) bool {
	for k, cell := range cells {
		if cell.Text != strconv.Itoa(k) {
			return false
		}
	}
	return true
}

// check refuses a gap, and warns of what could be read in another way.
func (b block) check(t *Table) error {
	if len(t.Rows) == 0 {
		return errNoNumbers()
	}
	for _, cells := range t.Rows {
		if k := slices.IndexFunc(cells, Cell.isEmpty); k >= 0 {
			return cells[k].Errorf("this row has no value in column %d of %d; write 0 for a zero", t.want.Columns[k]+1, b.width)
		}
	}
	if b.padded && len(b.above) > b.width {
		return b.above[b.width].Errorf("this column has no values; fill it in or remove it")
	}
	doubt := func(at Cell, message string) { t.doubts = append(t.doubts, at.Errorf("%s", message)) }
	for k := 1; k < len(t.Rows) && b.width == 1; k++ {
		if cell := t.Rows[k][0]; cell.Line > t.Rows[k-1][0].Line+1 {
			doubt(cell, "the line above has no number, and gives no element; write 0 for a zero")
		}
	}
	switch first := t.Rows[0]; {
	case b.above == nil && t.want.Columns[0] > 0 && !b.first[0].isEmpty():
		doubt(b.first[0], "the first column is taken for labels and skipped")
	case b.indexed && b.first[0].isEmpty() && b.above[1].IsNumber():
		doubt(b.above[0], "this row is taken for a header and skipped")
	case b.above == nil && len(first) > 2 && len(t.Rows) == len(first)+1 && counts(first):
		doubt(first[0], "this row counts the columns, yet is taken as data; if it is a header, remove it")
	case len(b.above) == 1 && b.separator == ',' && b.width == 2 && all(first, isDigits):
		doubt(first[0], "commas are taken to part two columns; if they are decimal marks, write decimal points")
	}
	return nil
}

func isDigits(c Cell) bool {
	_, err := strconv.Atoi(c.Text)
	return err == nil
}

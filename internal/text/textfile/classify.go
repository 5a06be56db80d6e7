package textfile

import (
	"slices"
	"strings"
)

// classifier sorts the rows of a sheet into data and the rest.
type classifier struct {
	*Table
	label        int  // the first column that is not selected, or -1
	allHashed    bool // every row of data starts with #
	numberLabels bool // some row without # starts with a digit
	tally        tally
	last         struct {
		isSum bool // the last row taken is the sum of the others
		label string
	}
}

func (c *classifier) surveyLabels() {
	c.allHashed = true
	for _, r := range c.sheet.below {
		if r.isHashed() {
			continue
		}
		c.allHashed = c.allHashed && !slices.ContainsFunc(c.selected(r.withWidth(len(c.sheet.Header))), Cell.StartsNumber)
		c.numberLabels = c.numberLabels || r.cells[0].StartsNumber()
	}
}

func (c *classifier) doubt(r row, format string, args ...any) {
	c.doubts = append(c.doubts, r.cells[0].Errorf(format, args...))
}

func (c *classifier) selected(r row) []Cell {
	cells, last := make([]Cell, len(c.want.Columns)), r.cells[len(r.cells)-1]
	for k, column := range c.want.Columns {
		cells[k] = Cell{Line: last.Line, Column: last.Column + len(last.Text)}
		if column < len(r.cells) {
			cells[k] = r.cells[column]
		}
	}
	return cells
}

func (c *classifier) isValue(cell Cell) bool {
	return cell.IsNumber() || cell.Text != "" && c.want.IsValue != nil && c.want.IsValue(cell)
}

func all(cells []Cell, test func(Cell) bool) bool {
	return !slices.ContainsFunc(cells, func(cell Cell) bool { return !test(cell) })
}

// labelOf returns what a row is called: its label, or else a word that stands in place of its first value.
func (c *classifier) labelOf(r row) string {
	if first := r.cells[0]; c.label != 0 && first.Text != "" && !first.StartsNumber() && !c.isValue(first) {
		return first.Text
	}
	if c.label >= 0 && c.label < len(r.cells) {
		return r.cells[c.label].Text
	}
	return ""
}

// checkAbove looks for data above the header, where sorting a sheet puts it, and for a rival among comments.
func (c *classifier) checkAbove(r row) error {
	if r.isHashed() {
		for _, cells := range headings(r) {
			if err := c.checkOrder(r, c.selected(row{cells: cells})); err != nil && c.sheet.commented {
				return err
			}
		}
		return nil
	}
	r = r.withWidth(len(c.sheet.Header))
	if len(r.cells) <= len(c.sheet.Header) && all(c.selected(r), Cell.IsNumber) {
		c.doubt(r, "this row looks like data, but is skipped since it stands above the header on line %d", c.sheet.Header[0].Line)
	}
	return nil
}

// checkOrder refuses a row that names the columns in another order than the header, since either could be meant.
func (c *classifier) checkOrder(r row, cells []Cell) error {
	if same, inOrder := sameNames(cells, c.selected(row{cells: c.sheet.Header})); same && !inOrder {
		return r.cells[0].Errorf("this row names the columns in another order than line %d; keep one header", c.sheet.Header[0].Line)
	}
	return nil
}

func (c *classifier) take(r row) error {
	if i := slices.IndexFunc(r.cells, c.sheet.swallowsRows); i >= 0 {
		return r.cells[i].Errorf("the quote that opens this cell is not closed on its line")
	}
	cells := c.selected(r)
	if r.isHashed() && !c.isLabelled(r, cells) || c.repeatsHeader(r) {
		return nil
	}
	label := c.labelOf(r)
	switch {
	case c.isUnits(r, label, cells):
		c.Units = cells
		c.doubt(r, "this row is taken for units and skipped; no unit is converted")
	case c.tally.isSummary(label, cells):
		c.doubt(r, "the row %.40q is taken for a summary of those above and skipped; if it is none, rename it", label)
	case c.isNote(r, cells):
		c.doubt(r, "this row is skipped, since it has no value for %s", c.sheet.Header[c.want.Columns[0]].Text)
	default:
		if err := c.sheet.checkWidth(r); err != nil {
			return err
		}
		c.last.isSum, c.last.label = c.tally.matches(cells, 1), label
		c.tally.add(cells)
		c.Rows = append(c.Rows, cells)
	}
	if c.want.IsValue != nil && all(cells, c.isValue) { // expressions may well use the names of the header
		return nil
	}
	return c.checkOrder(r, cells)
}

func (c *classifier) repeatsHeader(r row) bool {
	return slices.EqualFunc(r.cells, c.sheet.Header, func(a, b Cell) bool { return a.Text == b.Text })
}

// isLabelled reports whether a row that starts with # is data with a label such as "#2". Where it could as well be
// data that has been commented out, either reading draws a warning.
func (c *classifier) isLabelled(r row, cells []Cell) bool {
	text := r.cells[0].Text
	if slices.Contains(c.want.Columns, 0) || !slices.ContainsFunc(cells, c.isValue) {
		return false
	}
	whole := len(r.cells) <= len(c.sheet.Header) && all(cells, c.isValue)
	numbered := Cell{Text: text[1:]}.StartsNumber() && !c.numberLabels
	switch {
	case whole && r.quoted:
		return true
	case whole && (numbered || c.allHashed):
		c.doubt(r, "%.40q is taken for a label, and not for a comment; put it in quotes to say so, or remove the row", text)
		return true
	}
	c.doubt(r, "this row is skipped as a comment; if %.40q is its label, put that in quotes", text)
	return false
}

// isUnits reports whether a row just under the header gives the units of the columns.
func (c *classifier) isUnits(r row, label string, cells []Cell) bool {
	if len(c.Rows) > 0 || c.Units != nil {
		return false
	}
	if r.words != nil && len(r.cells) != len(c.sheet.Header) { // an aligned row has no cell where there is no unit
		return areUnits(r.words)
	}
	if all(cells, Cell.isEmpty) {
		return false
	}
	saysSo := slices.Contains([]string{"unit", "units"}, withoutUnit(label))
	if areUnits(cells) {
		// A labelled row of constants' names, such as g or m, is a case.
		return label == "" || saysSo || isUnit(label) || !all(cells, c.isValue)
	}
	// Where all values are numbers, any row of words will do.
	return (saysSo || c.want.IsValue == nil) && !slices.ContainsFunc(cells, Cell.StartsNumber)
}

// isNote reports whether a row is text with no data, such as a source under the table.
func (c *classifier) isNote(r row, cells []Cell) bool {
	first := r.cells[0]
	if r.words != nil && len(r.cells) != len(c.sheet.Header) {
		return !slices.ContainsFunc(r.words, Cell.IsNumber) || strings.HasSuffix(first.Text, ":")
	}
	isProse := strings.Contains(first.Text, ":") || len(strings.Fields(first.Text)) > 2
	alone := len(r.cells) == 1 && (isProse || len(c.sheet.Header) > 1 && !r.padded)
	if alone && !first.StartsNumber() && (c.label == 0 || !c.isValue(first)) {
		return true
	}
	return all(cells, Cell.isEmpty) && !c.want.KeepEmpty
}

// checkLast warns of a last row that sums the others and has no word to say so.
func (c *classifier) checkLast() {
	const byChance = 4 // rows, as in 0, 1, 2, 3
	unlabelled := c.label >= 0 && c.last.label == ""
	if c.last.isSum && (unlabelled || len(c.Rows) > byChance) {
		c.doubt(row{cells: c.Rows[len(c.Rows)-1]}, "this row is the sum of those above, yet is taken as data; if it is a total, remove it")
	}
}

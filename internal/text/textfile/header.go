package textfile

import (
	"cmp"
	"slices"
	"strings"
)

// The header is looked for among this many rows, and comments beside them.
const (
	maxPreamble        = 100
	maxOpeningComments = 10_000
)

// candidate is a reading of one row as the header.
type candidate struct {
	cells     []Cell
	separator rune
	names     int  // how many of the wanted names it holds
	comment   bool // it starts with #
	fits      bool // the rows below it are as wide
}

// compare is positive if c is the likelier header.
func (c candidate) compare(other candidate) int {
	yes := func(b bool) int {
		if b {
			return 1
		}
		return 0
	}
	rank := func(c candidate) []int {
		return []int{
			yes(c.names > 0), yes(c.fits), c.names, yes(!c.comment),
			yes(!slices.ContainsFunc(c.cells, Cell.IsNumber)), // unlike a line of metadata, such as "g,9.81"
			yes(len(c.cells) > 1 && c.separator != spaces),
		}
	}
	return slices.Compare(rank(c), rank(other))
}

func findHeader(text string, separators []rune, names nameSet) (candidate, error) {
	var best candidate
	var fault error
	for _, separator := range separators {
		opening, err := openingRows(text, separator)
		fault = cmp.Or(fault, err)
		for _, c := range candidates(opening, separator, names) {
			if best.cells == nil || c.compare(best) > 0 {
				best = c
			}
		}
	}
	// A fault may only mean that a separator is wrong, so it counts only where no other finds a header.
	switch {
	case fault != nil && (best.names == 0 || !best.fits):
		return best, fault
	case best.cells == nil:
		return best, &Error{Message: "the file is empty, or has nothing but comments"}
	}
	return best, nil
}

func openingRows(text string, separator rune) (opening []row, err error) {
	plain := 0
	for r, err := range rows(text, separator) {
		if err != nil {
			return opening, err
		}
		if !r.isHashed() {
			plain++
		}
		opening = append(opening, r)
		if plain > maxPreamble || len(opening) > maxOpeningComments {
			break
		}
	}
	return opening, nil
}

// candidates returns the readings of the opening rows that could be the header.
func candidates(opening []row, separator rune, names nameSet) (found []candidate) {
	var comments []candidate // those since the last plain row, nearest first
	inData, shapes := false, shapesOf(opening)
	for i, r := range opening {
		hashed := r.isHashed() && (r.cells[0].Text != "#" || separator == spaces) // a lone # heads a column of numbers
		if !hashed {
			// A comment is the header only where no other row could be: just above the data, or above their units.
			if !inData && isBelowHeader(r, names) {
				found = append(found, comments...)
			}
			inData = inData || slices.ContainsFunc(r.cells, Cell.StartsNumber) && slices.ContainsFunc(found, candidate.fitsNames)
			comments = nil
		}
		for _, cells := range headings(r) {
			c := candidate{cells: cells, separator: separator, names: names.count(cells), comment: hashed}
			if hashed && c.names == 0 {
				continue
			}
			c.fits = fits(len(cells), shapes[i+1:])
			if hashed {
				comments = slices.Insert(comments, 0, c)
			} else {
				found = append(found, c)
			}
		}
	}
	return found
}

func (c candidate) fitsNames() bool { return c.names > 0 && c.fits }

// isBelowHeader reports whether a row is data or units, and so no header itself.
func isBelowHeader(r row, names nameSet) bool {
	cells := r.cells
	if r.words != nil {
		cells = r.words
	}
	if names.count(cells) > 0 && !slices.ContainsFunc(cells, Cell.IsNumber) {
		return false
	}
	// These letters are units, and as often the names of columns.
	isName := func(cell Cell) bool { return len(cell.Text) == 1 && strings.ContainsAny(cell.Text, "tTFHSChdyVLlA") }
	return slices.ContainsFunc(cells, Cell.StartsNumber) || areUnits(cells) && !slices.ContainsFunc(cells, isName)
}

// headings returns the ways to read a row as the names of columns.
func headings(r row) [][]Cell {
	if r.words == nil {
		return [][]Cell{r.cells}
	}
	var ways [][]Cell
	for _, cells := range [][]Cell{r.cells, joinUnits(r.words), r.words} {
		if strings.Trim(cells[0].Text, "#") == "" { // the mark of a comment is no column
			cells = cells[1:]
		}
		if len(cells) > 0 {
			ways = append(ways, cells)
		}
	}
	return ways
}

// shape is what a row says about the width of the header above it.
type shape struct {
	widths  []int // the numbers of cells that it can be read as; none for a comment
	open    bool  // it may lack cells at its end
	numeric bool
}

func shapesOf(opening []row) []shape {
	shapes := make([]shape, len(opening))
	for i, r := range opening {
		if r.isHashed() {
			continue
		}
		s := &shapes[i]
		for _, cells := range headings(r) {
			s.widths = append(s.widths, len(cells))
			s.numeric = s.numeric || slices.ContainsFunc(cells, Cell.StartsNumber)
		}
		s.open = r.words == nil && (len(r.cells) > 1 || r.padded)
	}
	return shapes
}

// fits reports whether most of the rows below agree with a header of this width.
func fits(width int, below []shape) bool {
	votes := 0
	for _, s := range below {
		if slices.Contains(s.widths, width) || s.open && s.widths[0] < width {
			votes++
		} else if s.numeric {
			votes--
		}
	}
	return votes >= 0
}

package textfile

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/ocnlp/ocnlp/internal/text/suggest"
)

// Columns returns the index of the column with each name. Letter case, spacing and a unit in brackets count only where
// they tell two columns apart.
func (s *Sheet) Columns(names ...string) ([]int, error) {
	columns := make([]int, len(names))
	for k, name := range names {
		found := matches(s.Header, name)
		if len(found) == 0 {
			return nil, s.missing(name)
		}
		if len(found) > 1 {
			return nil, s.Header[found[1]].Errorf("columns %d and %d are both named %s", found[0]+1, found[1]+1, name)
		}
		columns[k] = found[0]
	}
	return columns, nil
}

func (s *Sheet) missing(name string) error {
	const shown = 20
	names := make([]string, len(s.Header))
	for i, cell := range s.Header {
		names[i] = cell.Text
	}
	return s.Header[0].Errorf("there is no column %s; the header has %.400s%s",
		name, strings.Join(names[:min(len(names), shown)], ", "), suggest.Hint(name, names))
}

// Names reports whether the cell, in a header, could stand for a name.
func (c Cell) Names(name string) bool { return len(matches([]Cell{c}, name)) > 0 }

func matches(header []Cell, name string) []int {
	// The name keeps its own unit to the last, so that it cannot match a column in another.
	for _, level := range []struct {
		wanted   string
		simplify func(string) string
	}{{name, strings.TrimSpace}, {fold(name), fold}, {fold(name), withoutUnit}} {
		var found []int
		for i, cell := range header {
			if level.simplify(cell.Text) == level.wanted {
				found = append(found, i)
			}
		}
		if len(found) > 0 {
			return found
		}
	}
	return nil
}

func fold(name string) string {
	words := strings.FieldsFunc(strings.ToLower(norm.NFKC.String(name)), func(r rune) bool {
		return unicode.IsSpace(r) || r == '_' || r == '-' || r == '#'
	})
	return strings.Join(words, "")
}

func withoutUnit(name string) string {
	if at := strings.IndexAny(name, "(["); at > 0 {
		name = name[:at]
	}
	return fold(name)
}

// nameSet is the wanted names of columns, folded.
type nameSet map[string]bool

func newNameSet(names []string) nameSet {
	set := nameSet{}
	for _, name := range names {
		set[fold(name)] = true
	}
	return set
}

// count returns how many of the cells hold a wanted name.
func (set nameSet) count(cells []Cell) (count int) {
	const longest = 1000 // bytes; this and the test for a number only save time
	for _, cell := range cells {
		if cell.Text == "" || len(cell.Text) > longest || isPlainNumber(cell.Text) && !set[cell.Text] {
			continue
		}
		if set[fold(cell.Text)] || set[withoutUnit(cell.Text)] {
			count++
		}
	}
	return count
}

func isPlainNumber(text string) bool { return strings.Trim(text, "0123456789.-") == "" }

// sameNames reports whether two rows name the same columns, and whether they do so in the same order.
func sameNames(a, b []Cell) (same, inOrder bool) {
	if slices.ContainsFunc(a, Cell.StartsNumber) {
		return false, false
	}
	names := func(cells []Cell) (names []string) {
		for _, cell := range cells {
			names = append(names, withoutUnit(cell.Text))
		}
		return names
	}
	x, y := names(a), names(b)
	inOrder = slices.Equal(x, y)
	slices.Sort(x)
	slices.Sort(y)
	return slices.Equal(x, y), inOrder
}

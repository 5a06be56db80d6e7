package problemfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/text/textfile"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
)

// dataFiles holds what the tables and constants have read so far.
type dataFiles struct {
	files         map[string]*dataFile // nil for one that cannot be read
	bytes, values int
}

type dataFile struct {
	name, text string
	sheet      *textfile.Sheet
}

func (r *reader) fileGrid(spec *document.Value) *grid {
	names, sound := []string{}, r.is(spec.Get("file"), document.String)
	for _, v := range append(slices.Clone(axisList(spec.Get("axes"))), spec.Get("values")) {
		if v.Kind != document.String && v.Kind != document.Invalid {
			r.fail(v.Pos(), "with a file, axes and values name its columns")
		}
		names, sound = append(names, v.Text), sound && v.Kind == document.String
	}
	if sound && (len(names) < 2 || len(names) > maxAxes+1) {
		r.fail(spec.Get("axes").Pos(), "a table has one to four axes, not %d", len(names)-1)
		sound = false
	}
	if !sound {
		return nil
	}
	file := r.open(spec.Get("file"))
	if file == nil {
		return nil
	}
	table, numbers, err := file.numbers(names)
	var g *grid
	if err == nil {
		g, err = arrange(table, names, numbers[:len(names)-1], numbers[len(names)-1])
	}
	r.accept(file, table, err, "table "+spec.Key, spec)
	return g
}

// accept passes on the warnings and the fault of one reading of a file, and reports whether it is sound.
func (r *reader) accept(file *dataFile, table *textfile.Table, err error, user string, spec *document.Value) bool {
	if table != nil {
		for _, warning := range table.Warnings(file.name) {
			if !slices.Contains(r.problem.Warnings, warning) {
				r.problem.Warnings = append(r.problem.Warnings, warning)
			}
		}
	}
	if fault, ok := errors.AsType[*textfile.Error](err); ok && fault.Line > 0 {
		r.fail(fault.Position(file.name, file.text), "%s (for %s)", fault.Message, user)
	} else if err != nil {
		r.fail(spec.KeyPos(), "%s cannot be read from %s: %v", user, file.name, err)
	}
	return err == nil
}

// open returns the data file that a value names, if the limits allow one more pass over it.
func (r *reader) open(v *document.Value) *dataFile {
	name := r.nameOf(v)
	file, tried := r.data.files[name]
	if !tried {
		text, err := r.load(name)
		if err == nil {
			file = &dataFile{name: name, text: text}
		} else {
			r.fail(v.Pos(), "cannot read %s: %v", v.Text, err)
		}
		r.data.files[name] = file
		r.halted = r.halted || r.data.bytes > maxDataSize
	}
	const bytesPerOperation = 64
	if file == nil || !r.spend(len(file.text)/bytesPerOperation, v.Pos) {
		return nil
	}
	return file
}

// load returns the text of a file, and keeps the file in the problem's source.
func (r *reader) load(name string) (string, error) {
	data, err := r.fetch(name)
	if err != nil {
		return "", err
	}
	if r.data.bytes += len(data); r.data.bytes > maxDataSize {
		return "", fmt.Errorf("the data files are larger than the limit of %d MiB in all", maxDataSize>>20)
	}
	if r.problem.Source.Files == nil {
		r.problem.Source.Files = map[string][]byte{}
	}
	r.problem.Source.Files[name] = data
	return textfile.Decode(data)
}

// table returns the rows of the named columns.
func (f *dataFile) table(names []string) (table *textfile.Table, err error) {
	if f.sheet == nil {
		if f.sheet, err = textfile.ReadCSV(f.text, names...); err != nil {
			return nil, err
		}
	}
	columns, err := f.sheet.Columns(names...)
	if err != nil {
		return nil, err
	}
	return f.sheet.Table(textfile.Selection{Columns: columns})
}

// arrange puts rows in any order onto their grid. A row may be repeated, but not contradicted.
func arrange(table *textfile.Table, names []string, coordinates [][]float64, values []float64) (*grid, error) {
	g := &grid{}
	for _, column := range coordinates {
		g.axes = append(g.axes, slices.Compact(slices.Sorted(slices.Values(column))))
	}
	rowAt := make(map[[maxAxes]int]int, len(values))
	for row, value := range values {
		var at [maxAxes]int
		for k, axis := range g.axes {
			at[k], _ = slices.BinarySearch(axis, coordinates[k][row])
		}
		if earlier, seen := rowAt[at]; seen && values[earlier] != value {
			return nil, table.Rows[row][0].Errorf("line %d has another value at the same %s",
				table.Rows[earlier][0].Line, strings.Join(names[:len(g.axes)], " and "))
		}
		rowAt[at] = row
	}
	var at [maxAxes]int
	for more := len(values) > 0; more; more = g.advance(at[:]) {
		row, ok := rowAt[at]
		if !ok {
			var point []string
			for k, axis := range g.axes {
				point = append(point, fmt.Sprintf("%s = %v", names[k], axis[at[k]]))
			}
			return nil, fmt.Errorf("the axes need a row for every combination of their points, and there is none for %s", strings.Join(point, ", "))
		}
		g.values = append(g.values, values[row])
	}
	return g, nil
}

// advance moves some indices on to the next point of the grid, and reports whether there is one.
func (g *grid) advance(at []int) bool {
	for k, axis := range slices.Backward(g.axes) {
		at[k] = (at[k] + 1) % len(axis)
		if at[k] > 0 {
			return true
		}
	}
	return false
}

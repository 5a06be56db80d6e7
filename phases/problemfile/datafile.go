package problemfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/text/textfile"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
)

// dataFiles holds what the tables have read so far.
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
	if sound && len(names) != 2 && len(names) != 3 {
		r.fail(spec.Get("axes").Pos(), "a table has one or two axes, not %d", len(names)-1)
		sound = false
	}
	if !sound {
		return nil
	}
	file := r.open(spec.Get("file"))
	if file == nil {
		return nil
	}
	// Each table is a pass over its file.
	const bytesPerOperation = 256
	if !r.spend(len(file.text)/bytesPerOperation, spec.KeyPos) {
		return nil
	}
	g, warnings, err := file.grid(names)
	for _, warning := range warnings {
		if !slices.Contains(r.problem.Warnings, warning) {
			r.problem.Warnings = append(r.problem.Warnings, warning)
		}
	}
	if fault, ok := errors.AsType[*textfile.Error](err); ok && fault.Line > 0 {
		r.fail(fault.Position(file.name, file.text), "%s (for table %s)", fault.Message, spec.Key)
	} else if err != nil {
		r.fail(spec.KeyPos(), "table %s cannot be read from %s: %v", spec.Key, file.name, err)
	}
	return g
}

func (r *reader) open(name *document.Value) *dataFile {
	if file, tried := r.data.files[name.Text]; tried {
		return file
	}
	if r.data.files == nil {
		r.data.files, r.problem.Source.Files = map[string]*dataFile{}, map[string][]byte{}
	}
	r.data.files[name.Text] = nil
	data, err := r.fetch(name.Text)
	if r.data.bytes += len(data); r.data.bytes > maxDataSize {
		r.fail(name.Pos(), "the data files are larger than the limit of %d MiB in all", maxDataSize>>20)
		r.halted = true
		return nil
	}
	file := &dataFile{name: name.Text}
	if err == nil {
		file.text, err = textfile.Decode(data)
	}
	if err != nil {
		r.fail(name.Pos(), "cannot read %s: %v", name.Text, err)
		return nil
	}
	r.data.files[name.Text], r.problem.Source.Files[name.Text] = file, data
	return file
}

// grid reads the named columns, the axes and then the values, with one row for each point of the grid.
func (f *dataFile) grid(names []string) (g *grid, warnings []string, err error) {
	if f.sheet == nil {
		if f.sheet, err = textfile.ReadCSV(f.text, names...); err != nil {
			return nil, nil, err
		}
	}
	columns, err := f.sheet.Columns(names...)
	if err != nil {
		return nil, nil, err
	}
	table, err := f.sheet.Table(textfile.Selection{Columns: columns})
	if err != nil {
		return nil, nil, err
	}
	numbers, err := table.Numbers()
	if err != nil {
		return nil, nil, err
	}
	for k, column := range numbers {
		if row := slices.IndexFunc(column, math.IsNaN); row >= 0 {
			return nil, nil, table.Rows[row][k].Errorf("this row has no %s; fill it in or remove the row", names[k])
		}
	}
	g, err = arrange(table, names, numbers[:len(names)-1], numbers[len(names)-1])
	return g, table.Warnings(f.name), err
}

// arrange puts rows in any order onto their grid. A row may be repeated, but not contradicted.
func arrange(table *textfile.Table, names []string, coordinates [][]float64, values []float64) (*grid, error) {
	g, points := &grid{}, int64(1)
	for _, column := range coordinates {
		axis := slices.Compact(slices.Sorted(slices.Values(column)))
		g.axes, points = append(g.axes, axis), points*int64(len(axis))
	}
	rowAt := make(map[int64]int, len(values))
	for row, value := range values {
		var at int64
		for k, axis := range g.axes {
			i, _ := slices.BinarySearch(axis, coordinates[k][row])
			at = at*int64(len(axis)) + int64(i)
		}
		if earlier, seen := rowAt[at]; seen && values[earlier] != value {
			return nil, table.Rows[row][0].Errorf("line %d has another value at the same %s",
				table.Rows[earlier][0].Line, strings.Join(names[:len(g.axes)], " and "))
		}
		rowAt[at] = row
	}
	for at := range points {
		row, ok := rowAt[at]
		if !ok {
			cols := int64(len(g.axes[1]))
			return nil, fmt.Errorf("two axes need a row for every pair of points, and there is none for %s = %v, %s = %v",
				names[0], g.axes[0][at/cols], names[1], g.axes[1][at%cols])
		}
		g.values = append(g.values, values[row])
	}
	return g, nil
}

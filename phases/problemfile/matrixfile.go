package problemfile

import (
	"errors"
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/text/textfile"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
)

// fileMatrix reads a constant from a file: all its numbers, or the columns that are named. One row alone is a vector.
func (r *reader) fileMatrix(spec *document.Value) expr.Matrix {
	r.checkKeys(spec, constantKeys)
	if spec.Get("file") == nil && !r.doubtful[spec] {
		r.fail(spec.Pos(), `a constant is a number, an expression in quotes, a list or { file = "..." }`)
	}
	names, sound := r.columnNames(spec.Get("columns"))
	if !r.is(spec.Get("file"), document.String) || !sound {
		return faulty
	}
	file := r.open(spec.Get("file"))
	if file == nil {
		return faulty
	}
	table, columns, err := file.numbers(names)
	if err == nil && len(table.Rows) == 0 {
		err = errors.New("it has no rows of numbers")
	}
	if !r.accept(file, table, err, "constant "+spec.Key, spec) || !r.spend(len(columns)*len(columns[0]), spec.KeyPos) {
		return faulty
	}
	m := expr.NewMatrix(len(columns[0]), len(columns), func(i, j int) expr.Expr { return expr.Number(columns[j][i]) })
	if len(columns[0]) == 1 {
		return m.T()
	}
	return m
}

func (r *reader) columnNames(v *document.Value) (names []string, sound bool) {
	if v == nil {
		return nil, true
	}
	items := []*document.Value{v}
	if len(v.Items) > 0 && v.Kind == document.List {
		items = v.Items
	}
	for _, item := range items {
		if item.Kind != document.String {
			r.fail(item.Pos(), "columns takes the name of a column, or a list of them")
			return nil, false
		}
		names = append(names, item.Text)
	}
	return names, true
}

// numbers returns the named columns, or without names all that hold numbers. It leaves no gap in them.
func (f *dataFile) numbers(names []string) (table *textfile.Table, columns [][]float64, err error) {
	if names == nil {
		table, err = textfile.ReadMatrix(f.text)
	} else {
		table, err = f.table(names)
	}
	if err == nil {
		columns, err = table.Numbers()
	}
	if err != nil {
		return nil, nil, err
	}
	for k, name := range names {
		if row := slices.IndexFunc(columns[k], math.IsNaN); row >= 0 {
			return nil, nil, table.Rows[row][k].Errorf("this row has no %s; fill it in or remove the row", name)
		}
	}
	return table, columns, nil
}

package problemfile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr/table"
	"github.com/ocnlp/ocnlp/internal/text/textfile"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// sheet is the data of a fit, by row of its table. The time is the table's first column.
type sheet struct {
	file    *dataFile
	table   *textfile.Table
	columns []string // the names of the table's
	missing []string // the file's own marks of a missing value

	times       []float64
	outputs     []*output
	inputs      []*input
	experiments []*experiment // in the order of the file
}

type output struct {
	field               *document.Value
	column, sigmaColumn int       // the latter is -1 if there is none
	values, sigmas      []float64 // NaN where missing
}

type input struct {
	field  *document.Value
	column int
	method table.Method
	values []float64
}

type experiment struct {
	name, label string
	rows        []int // in order of time
	constants   []float64
}

func (e *experiment) end(d *sheet) float64 { return d.times[e.rows[len(e.rows)-1]] }

func (d *sheet) isMeasured(row int) bool {
	return slices.ContainsFunc(d.outputs, func(o *output) bool { return !math.IsNaN(o.values[row]) })
}

func (d *sheet) isMissing(cell textfile.Cell) bool {
	return cell.IsMissing() || slices.Contains(d.missing, cell.Text)
}

// listed returns the items of a list, or a value by itself.
func listed(v *document.Value) []*document.Value {
	switch {
	case v == nil:
		return nil
	case v.Kind == document.List:
		return v.Items
	}
	return []*document.Value{v}
}

// readSheet returns nil if the section or its file is at fault.
func (r *reader) readSheet(spec *document.Value) *sheet {
	faults, d := len(r.faults), &sheet{}
	for _, key := range []string{"file", "time", "outputs"} {
		if spec.Get(key) == nil && !r.doubtful[spec] {
			r.fail(spec.KeyPos(), `a fit needs a file, the column of its time, and outputs, as in outputs.column = "x"; it lacks %s`, key)
		}
	}
	column := func(v *document.Value) int {
		d.columns = append(d.columns, r.text(v))
		return len(d.columns) - 1
	}
	clock := r.readClock(spec.Get("time"))
	column(clock.column)
	label := -1
	if v := spec.Get("experiment"); v != nil {
		label = column(v)
	}
	var constants []int
	for _, v := range listed(spec.Get("constants")) {
		constants = append(constants, column(v))
	}
	for _, v := range listed(spec.Get("missing")) {
		d.missing = append(d.missing, v.Text)
	}
	for _, field := range r.section(spec, "inputs").Fields() {
		in, name := &input{field: field, method: table.Previous}, field
		if field.Kind == document.Table {
			r.checkKeys(field, inputKeys)
			name, in.method = cmp.Or(field.Get("column"), field), table.Method(cmp.Or(r.choice(field.Get("method"), tableMethods), string(table.Previous)))
		}
		in.column, d.inputs = column(name), append(d.inputs, in)
	}
	r.listOutputs(d, spec)
	if !r.is(spec.Get("file"), document.String) || len(r.faults) > faults || r.doubtful[spec] {
		return nil
	}
	d.file = r.open(spec.Get("file"))
	if d.file == nil {
		return nil
	}
	err := d.read(r, clock, label, constants)
	if !r.accept(d.file, d.table, err, "the fit", spec) {
		return nil
	}
	return d
}

func (r *reader) listOutputs(d *sheet, spec *document.Value) {
	outputs := r.section(spec, "outputs")
	if outputs != nil && len(outputs.Fields()) == 0 {
		r.fail(outputs.KeyPos(), `outputs is empty; say what a column measures, as in outputs.column = "x"`)
	}
	for _, field := range outputs.Fields() {
		r.checkKeys(field, outputKeys)
		if outputValue(field) == nil && !r.doubtful[field] {
			r.fail(field.KeyPos(), "the output %s needs a value, which says what its column measures", field.Key)
		}
		d.outputs = append(d.outputs, &output{field: field, column: len(d.columns), sigmaColumn: -1})
		d.columns = append(d.columns, field.Key)
	}
}

// findSigmas selects the columns that sigmas name. Any other sigma is an expression of constants.
func (d *sheet) findSigmas(r *reader, header []textfile.Cell) {
	for _, o := range d.outputs {
		v := o.field.Get("sigma")
		if v == nil || v.Kind != document.String {
			continue
		}
		inHeader := slices.ContainsFunc(header, func(cell textfile.Cell) bool { return cell.Names(v.Text) })
		if inHeader || syntax.IsName(v.Text) && r.top.entries[syntax.Canonical(v.Text)] == nil {
			o.sigmaColumn, d.columns = len(d.columns), append(d.columns, v.Text)
		}
	}
}

func (d *sheet) read(r *reader, clock clock, label int, constants []int) error {
	whole, err := textfile.ReadCSV(d.file.text, d.columns...)
	if err != nil {
		return err
	}
	d.findSigmas(r, whole.Header)
	selected, err := whole.Columns(d.columns...)
	if err != nil {
		return err
	}
	d.table, err = whole.Table(textfile.Selection{Columns: selected, IsValue: func(cell textfile.Cell) bool { return d.isMissing(cell) || cell.IsStamp() }})
	if err != nil {
		return err
	}
	d.table.Rows = slices.DeleteFunc(d.table.Rows, func(row []textfile.Cell) bool {
		return !slices.ContainsFunc(row, func(cell textfile.Cell) bool { return !d.isMissing(cell) })
	})
	if len(d.table.Rows) == 0 {
		return whole.Header[0].Errorf("there are no rows under this header")
	}
	if err := d.group(label); err != nil {
		return err
	}
	if err := d.readTimes(r, clock); err != nil {
		return err
	}
	return d.readValues(constants)
}

// group sorts the rows into experiments, by the label in a column unless that is -1.
func (d *sheet) group(column int) error {
	byLabel, names := map[string]*experiment{}, map[string]bool{}
	for row, cells := range d.table.Rows {
		var label string
		if column >= 0 {
			label = cells[column].Text
			if label == "" {
				return cells[column].Errorf("this row has no %s; give every row that of its experiment", d.columns[column])
			}
		}
		if byLabel[label] == nil {
			if len(d.experiments) == maxPhases {
				return cells[column].Errorf("there are more experiments than the limit of %d", maxPhases)
			}
			e := &experiment{label: label}
			if column >= 0 {
				e.name = experimentName(d.columns[column], label, names)
			}
			byLabel[label], d.experiments = e, append(d.experiments, e)
		}
		byLabel[label].rows = append(byLabel[label].rows, row)
	}
	return nil
}

// experimentName makes a new name of a label, so that expressions can use it: 1 under "run" becomes run_1.
func experimentName(column, label string, taken map[string]bool) string {
	spell := func(text string) string {
		return strings.Join(strings.FieldsFunc(text, func(c rune) bool { return !syntax.ContinuesName(c) }), "_")
	}
	name := spell(label)
	for _, prefix := range []string{spell(column), "run"} {
		if !syntax.IsName(name) {
			name = prefix + "_" + spell(label)
		}
	}
	for taken[syntax.Canonical(name)] {
		name += "_"
	}
	taken[syntax.Canonical(name)] = true
	return name
}

func (d *sheet) readValues(constants []int) error {
	wanted := slices.Clone(constants)
	for _, in := range d.inputs {
		wanted = append(wanted, in.column)
	}
	for _, o := range d.outputs {
		wanted = append(wanted, o.column)
		if o.sigmaColumn >= 0 {
			wanted = append(wanted, o.sigmaColumn)
		}
	}
	read, err := d.table.NumbersIn(d.isMissing, wanted...)
	if err != nil {
		return err
	}
	numbers := map[int][]float64{}
	for k, column := range wanted {
		numbers[column] = read[k]
		if err == nil {
			err = d.checkCodes(column, read[k])
		}
	}
	for _, o := range d.outputs {
		o.values, o.sigmas = numbers[o.column], numbers[o.sigmaColumn]
		err = cmp.Or(err, d.checkOutput(o))
	}
	for _, e := range d.experiments {
		for _, column := range constants {
			err = cmp.Or(err, d.readConstant(e, column, numbers[column]))
		}
		for _, in := range d.inputs {
			in.values = numbers[in.column]
			err = cmp.Or(err, d.checkInput(e, in))
		}
		if !slices.ContainsFunc(e.rows, d.isMeasured) && err == nil {
			err = d.table.Rows[e.rows[0]][0].Errorf("%s has no measurement in any row", e.title())
		}
	}
	return err
}

func (e *experiment) title() string {
	if e.label == "" {
		return "the file"
	}
	return fmt.Sprintf("the experiment %.40q", e.label)
}

// checkCodes refuses a number such as -999, which loggers write for a missing value, among values that are nothing like it.
func (d *sheet) checkCodes(column int, values []float64) error {
	isCode := func(value float64) bool {
		return slices.Contains([]float64{999, 999.9, 999.25, 9999, 99999, 32768}, math.Abs(value))
	}
	row := slices.IndexFunc(values, isCode)
	if row < 0 {
		return nil
	}
	others := slices.DeleteFunc(slices.Clone(values), func(value float64) bool { return isCode(value) || math.IsNaN(value) })
	like := func(value float64) bool { return value/values[row] > 0.2 }
	if len(others) < 3 || slices.ContainsFunc(others, like) || values[row] > 0 && slices.Max(others) == slices.Min(others) {
		return nil
	}
	cell := d.table.Rows[row][column]
	return cell.Errorf("%s looks like a code for a missing value; if it is, say missing = [%[1]q] in [fit], and if not, change its last digit", cell.Text)
}

func (d *sheet) checkOutput(o *output) error {
	if !slices.ContainsFunc(o.values, func(value float64) bool { return !math.IsNaN(value) }) {
		return d.table.Rows[0][o.column].Errorf("the column %s has no value in any row", o.field.Key)
	}
	for row, sigma := range o.sigmas {
		if !(sigma > 0) && !math.IsNaN(o.values[row]) {
			return d.table.Rows[row][o.sigmaColumn].Errorf("%s has a value in this row, so %s must be a positive number", o.field.Key, d.columns[o.sigmaColumn])
		}
	}
	return nil
}

// readConstant takes the one value that a column has in an experiment, in any of its rows.
func (d *sheet) readConstant(e *experiment, column int, values []float64) error {
	first := -1
	for _, row := range slices.Sorted(slices.Values(e.rows)) {
		switch {
		case math.IsNaN(values[row]):
		case first < 0:
			first = row
		case values[row] != values[first]:
			return d.table.Rows[row][column].Errorf("the constant %s has another value on line %d, in %s too; if it changes in time, make it an input",
				d.columns[column], d.table.Rows[first][column].Line, e.title())
		}
	}
	if first < 0 {
		return d.table.Rows[e.rows[0]][column].Errorf("%s has no value for the constant %s", e.title(), d.columns[column])
	}
	e.constants = append(e.constants, values[first])
	return nil
}

func (d *sheet) checkInput(e *experiment, in *input) error {
	last := -1
	for _, row := range e.rows {
		if math.IsNaN(in.values[row]) {
			continue
		}
		if last >= 0 && d.times[row] == d.times[last] && in.values[row] != in.values[last] {
			return d.table.Rows[row][in.column].Errorf("line %d gives %s another value at the same time", d.table.Rows[last][0].Line, d.columns[in.column])
		}
		last = row
	}
	if last < 0 {
		return d.table.Rows[e.rows[0]][in.column].Errorf("%s has no value for the input %s", e.title(), d.columns[in.column])
	}
	return nil
}

// points returns those of an input in one experiment. A held one needs only its changes.
func (in *input) points(d *sheet, e *experiment) (times, values []float64) {
	for _, row := range e.rows {
		t, value, last := d.times[row], in.values[row], len(times)-1
		if math.IsNaN(value) || last >= 0 && (t == times[last] || value == values[last] && in.method == table.Previous) {
			continue
		}
		times, values = append(times, t), append(values, value)
	}
	return times, values
}

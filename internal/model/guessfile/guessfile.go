// Package guessfile reads a CSV file of curves as a solution to start from.
package guessfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"
	"strings"

	"github.com/ocnlp/ocnlp/internal/text/textfile"
	"github.com/ocnlp/ocnlp/phases"
)

const maxSize = 64 << 20 // bytes

// row is one of the file.
type row struct {
	time   float64
	values []float64 // by wanted column; NaN for an empty cell
	phase  string
}

// Load reads a file for a valid problem.
func Load(path string, problem *phases.Problem) (*phases.Solution, error) {
	data, err := textfile.ReadFileOrPipe(path, maxSize)
	var text string
	if err == nil {
		text, err = textfile.Decode(data)
	}
	var start *phases.Solution
	if err == nil {
		start, err = read(path, text, problem)
	}
	if fault, ok := errors.AsType[*textfile.Error](err); ok && fault.Line > 0 {
		return nil, phases.Errors{phases.Errorf(fault.Position(path, text), "%s", fault.Message)}
	}
	if err != nil {
		return nil, phases.Errors{phases.Errorf(phases.Position{File: path}, "cannot read the guess: %v", err)}
	}
	return start, nil
}

func read(path, text string, problem *phases.Problem) (*phases.Solution, error) {
	names := namesOf(problem)
	sheet, err := textfile.ReadCSV(text, slices.Concat(names.times, names.wanted)...)
	if err != nil {
		return nil, err
	}
	layout, err := names.find(sheet.Header)
	if err != nil {
		return nil, err
	}
	table, err := sheet.Table(textfile.Selection{Columns: append([]int{layout.time}, layout.columns...)})
	if err != nil {
		return nil, err
	}
	rows, err := rowsOf(sheet, table, layout)
	if err != nil {
		return nil, err
	}
	start := &phases.Solution{Problem: problem.Name, Warnings: table.Warnings(path)}
	if len(layout.unused) > 0 {
		start.Warnings = append(start.Warnings, fmt.Sprintf("%s: the guess ignores what names no variable: %.300s", path, strings.Join(layout.unused, ", ")))
	}
	for _, parameter := range problem.Parameters {
		k := slices.Index(layout.names, parameter.Name)
		if j := slices.IndexFunc(rows, func(r row) bool { return k >= 0 && !math.IsNaN(r.values[k]) }); j >= 0 {
			start.Parameters.Add(parameter.Name, rows[j].values[k])
		}
	}
	stretches, strays := divide(problem, rows)
	if len(strays) > 0 {
		start.Warnings = append(start.Warnings, fmt.Sprintf("%s: the guess ignores the rows of what is no phase: %.300s", path, strings.Join(strays, ", ")))
	}
	for i, stretch := range stretches {
		if len(stretch.rows) > 0 {
			start.Phases = append(start.Phases, stretch.trajectory(problem.Phases[i].Name, layout.names))
		}
	}
	return start, nil
}

// rowsOf returns the rows in order of time.
func rowsOf(sheet *textfile.Sheet, table *textfile.Table, layout *layout) ([]row, error) {
	columns, err := table.Numbers()
	if err != nil {
		return nil, err
	}
	labels := map[int]string{}
	if layout.phase >= 0 {
		sheet.Holds(layout.phase, func(cell textfile.Cell) bool {
			labels[cell.Line] = cell.Text
			return false
		})
	}
	rows := make([]row, len(table.Rows))
	for j, cells := range table.Rows {
		rows[j] = row{time: columns[0][j], phase: labels[cells[0].Line]}
		if math.IsNaN(rows[j].time) {
			return nil, cells[0].Errorf("this row has no %s; fill it in or remove the row", sheet.Header[layout.time].Text)
		}
		for _, column := range columns[1:] {
			rows[j].values = append(rows[j].values, column[j])
		}
	}
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.time, b.time) })
	if len(rows) == 0 || rows[0].time == rows[len(rows)-1].time {
		return nil, errors.New("it needs rows at two times or more")
	}
	return rows, nil
}

// stretch is the rows that serve one phase, and the times that it takes of them.
type stretch struct {
	rows     []row
	from, to float64
}

func (s stretch) trajectory(name string, columns []string) *phases.Trajectory {
	tr := &phases.Trajectory{Name: name, T: []float64{s.from}}
	inner := slices.DeleteFunc(slices.Clone(s.rows), func(r row) bool { return r.time <= s.from || r.time >= s.to })
	for _, r := range inner {
		tr.T = append(tr.T, r.time)
	}
	tr.T = append(tr.T, s.to)
	for k, name := range columns {
		var filled curve
		for _, r := range s.rows {
			if !math.IsNaN(r.values[k]) {
				filled.times, filled.values = append(filled.times, r.time), append(filled.values, r.values[k])
			}
		}
		if filled.times == nil {
			continue
		}
		series := []float64{filled.at(s.from, true)}
		for _, r := range inner {
			value := r.values[k]
			if math.IsNaN(value) {
				value = filled.at(r.time, true)
			}
			series = append(series, value)
		}
		tr.States.Add(name, append(series, filled.at(s.to, false))) // a start is matched by name, whatever the group
	}
	return tr
}

// curve joins values by lines, and holds the first and the last beyond them.
type curve struct{ times, values []float64 }

// at returns the value just after a time, or just before it. They differ where two rows have that time.
func (c curve) at(time float64, after bool) float64 {
	next := sort.Search(len(c.times), func(j int) bool { return c.times[j] > time || !after && c.times[j] == time })
	if next == 0 || next == len(c.times) {
		return c.values[max(next-1, 0)]
	}
	share := (time - c.times[next-1]) / (c.times[next] - c.times[next-1])
	return (1-share)*c.values[next-1] + share*c.values[next]
}

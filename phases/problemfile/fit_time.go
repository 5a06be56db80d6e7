package problemfile

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/ocnlp/ocnlp/internal/text/textfile"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
)

// secondsIn are the units that dates and clock times can be counted in.
var secondsIn = map[string]float64{"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 7 * 86400, "years": 365.25 * 86400}

// clock says how to read the time column of a fit.
type clock struct {
	column, start *document.Value
	unit          string
}

func (r *reader) readClock(v *document.Value) clock {
	if v == nil || v.Kind != document.Table {
		return clock{column: v}
	}
	r.checkKeys(v, clockKeys)
	if v.Get("column") == nil && !r.doubtful[v] {
		r.fail(v.KeyPos(), `time needs its column, as in time = { column = "stamp", unit = "hours" }`)
	}
	r.is(v.Get("start"), document.String)
	return clock{column: v.Get("column"), start: v.Get("start"), unit: r.choice(v.Get("unit"), slices.Sorted(maps.Keys(secondsIn)))}
}

// readTimes also sorts the rows of each experiment.
func (d *sheet) readTimes(r *reader, c clock) (err error) {
	cells := make([]textfile.Cell, len(d.table.Rows))
	for row := range cells {
		cells[row] = d.table.Rows[row][0]
		if d.isMissing(cells[row]) {
			return cells[row].Errorf("this row has no %s", d.columns[0])
		}
	}
	switch stamp := slices.IndexFunc(cells, textfile.Cell.IsStamp); {
	case stamp >= 0 && c.unit == "":
		return cells[stamp].Errorf("%s is a date or a clock time, so the fit must say what the model counts time in: "+
			`time = { column = %q, unit = "hours" }`, cells[stamp].Text, d.columns[0])
	case stamp >= 0:
		err = d.readStamps(r, c, cells)
	case c.unit != "" || c.start != nil:
		return cells[0].Errorf("%.40q is no date or clock time, so time takes no unit or start; numbers are never converted", cells[0].Text)
	default:
		var columns [][]float64
		columns, err = d.table.NumbersIn(d.isMissing, 0)
		if err == nil {
			d.times = columns[0]
		}
	}
	if err != nil {
		return err
	}
	for _, e := range d.experiments {
		slices.SortStableFunc(e.rows, func(a, b int) int { return cmp.Compare(d.times[a], d.times[b]) })
	}
	return nil
}

// readStamps counts time from the start that is given, or else from the first row of each experiment.
func (d *sheet) readStamps(r *reader, c clock, cells []textfile.Cell) error {
	if c.start != nil {
		cells = append(cells, textfile.Cell{Text: c.start.Text})
	}
	seconds, dated, err := textfile.Stamps(cells)
	if err != nil {
		return err
	}
	d.times = make([]float64, len(d.table.Rows))
	for _, e := range d.experiments {
		first := slices.MinFunc(e.rows, func(a, b int) int { return cmp.Compare(seconds[a], seconds[b]) })
		if !dated {
			if err := checkMidnight(e, cells, seconds); err != nil {
				return err
			}
		}
		if c.start != nil {
			first = len(cells) - 1
		} else if e == d.experiments[0] && (dated || seconds[first] != 0) {
			r.warnOnce(fmt.Sprintf("%s:%d: time counts from the first row of an experiment, here %s; to count from another, give time its start",
				d.file.name, cells[first].Line, cells[first].Text))
		}
		for _, row := range e.rows {
			d.times[row] = (seconds[row] - seconds[first]) / secondsIn[c.unit]
		}
	}
	return nil
}

// checkMidnight refuses clock times that seem to run into another day: they rise, but for a long step back to before the first.
func checkMidnight(e *experiment, cells []textfile.Cell, seconds []float64) error {
	const longStep = 6 * 3600
	var falls []int
	for k, row := range e.rows[1:] {
		if seconds[row] < seconds[e.rows[k]] {
			falls = append(falls, k)
		}
	}
	for _, k := range falls {
		if before, row := e.rows[k], e.rows[k+1]; seconds[before]-seconds[row] > longStep && seconds[before] < 86400 && 3*len(falls) <= len(e.rows) {
			return cells[row].Errorf("%s follows %s; if it is of the next day, add the dates, and if not, sort the rows", cells[row].Text, cells[before].Text)
		}
	}
	return nil
}

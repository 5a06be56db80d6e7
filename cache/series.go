package cache

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/phases"
)

// chunk is the most numbers in one row. It bounds the memory of a write, and the search for a time in the view.
const chunk = 256

// seriesKey tells the series of a run apart.
type seriesKey struct {
	phase    int
	kind     string
	position int
}

// eachSeries visits what a trajectory may keep in the series table. It finds the groups by their type, so a group
// that is added to the trajectory needs nothing here. It copies each group first, so visit may change the values.
func eachSeries(phase int, tr *phases.Trajectory, visit func(key seriesKey, name string, values *[]float64)) {
	visit(seriesKey{phase, "t", 0}, "t", &tr.T)
	visit(seriesKey{phase, "hamiltonian", 0}, "hamiltonian", &tr.Hamiltonian)
	for field, value := range reflect.ValueOf(tr).Elem().Fields() {
		if !field.IsExported() {
			continue
		}
		if group, ok := value.Addr().Interface().(*phases.Named[[]float64]); ok {
			tag, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			*group = slices.Clone(*group)
			for i := range *group {
				visit(seriesKey{phase, strings.TrimSuffix(tag, "s"), i}, (*group)[i].Name, &(*group)[i].Value)
			}
		}
	}
}

// eachPiece visits the nodal values of each polynomial, with the start of the series that they mostly repeat.
func eachPiece(tr *phases.Trajectory, visit func(values *[]float64, series []float64)) {
	variables := slices.Concat(tr.States, tr.Controls, tr.Algebraics)
	for pieces, group := range map[*phases.Pieces]phases.Named[[]float64]{
		&tr.StatePieces: variables, &tr.ControlPieces: variables, &tr.CostatePieces: tr.Costates,
	} {
		pieces.Values = slices.Clone(pieces.Values)
		for i, item := range pieces.Values {
			if series := model.Find(group, i, item.Name); len(series) >= len(pieces.Nodes) {
				visit(&pieces.Values[i].Value, series[:len(pieces.Nodes)])
			}
		}
	}
}

// putSeries stores the series of a solution, and returns a copy of it without them.
func (s *session) putSeries(id string, solution *phases.Solution) (*phases.Solution, error) {
	rest := *solution
	rest.Phases = nil
	var text []byte
	err := s.repeat("INSERT INTO series VALUES (?, ?, ?, ?, ?, ?, CAST(? AS TEXT))", func(insert func(...any)) {
		for p, whole := range solution.Phases {
			tr := *whole
			rest.Phases = append(rest.Phases, &tr)
			eachPiece(&tr, func(values *[]float64, series []float64) {
				if slices.EqualFunc(*values, series, sameBits) {
					*values = nil
				}
			})
			eachSeries(p, &tr, func(key seriesKey, name string, values *[]float64) {
				if len(*values) != len(whole.T) {
					return
				}
				for start := 0; start < len(*values); start += chunk {
					text = appendNumbers(text[:0], (*values)[start:min(start+chunk, len(*values))])
					insert(id, p, key.kind, key.position, name, start, text)
				}
				*values = nil
			})
		}
	})
	return &rest, err
}

func sameBits(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }

// getSeries puts back what putSeries took out.
func (s *session) getSeries(id string, solution *phases.Solution) error {
	targets := map[seriesKey]*[]float64{}
	for p, tr := range solution.Phases {
		eachSeries(p, tr, func(key seriesKey, _ string, values *[]float64) { targets[key] = values })
	}
	missing := 0
	err := s.each(func(rows *sql.Rows) (err error) {
		var key seriesKey
		var points int
		var text sql.RawBytes
		if err := rows.Scan(&key.phase, &key.kind, &key.position, &points, &text); err != nil || targets[key] == nil {
			return err
		}
		values := targets[key]
		if len(*values) == 0 && points >= 0 && points <= math.MaxInt32 {
			*values, missing = make([]float64, 0, points), missing+points
		}
		missing += len(*values)
		*values, err = parseNumbers(*values, text)
		missing -= len(*values)
		return err
	}, `SELECT phase, kind, position, points, CAST(data AS BLOB)
		FROM series s CROSS JOIN phases p ON p.run_id = s.run_id AND p.number = s.phase
		WHERE s.run_id = ? ORDER BY phase, kind, position, start`, id)
	if err != nil {
		return err
	}
	if missing != 0 || slices.ContainsFunc(solution.Phases, lacksSeries) {
		return errors.New("some of its series are missing")
	}
	for _, tr := range solution.Phases {
		eachPiece(tr, func(values *[]float64, series []float64) {
			if len(*values) == 0 {
				*values = slices.Clone(series)
			}
		})
	}
	return nil
}

func lacksSeries(tr *phases.Trajectory) bool {
	return len(tr.T) == 0 || slices.ContainsFunc(slices.Concat(tr.States, tr.Controls, tr.Algebraics),
		func(series phases.Item[[]float64]) bool { return len(series.Value) == 0 })
}

// appendNumbers writes a JSON array that reads back exactly. Infinity is a number out of range, as SQLite writes it.
func appendNumbers(text []byte, values []float64) []byte {
	text = append(text, '[')
	for _, value := range values {
		switch {
		case math.IsNaN(value):
			text = append(text, "null"...)
		case math.IsInf(value, 1):
			text = append(text, "9e999"...)
		case math.IsInf(value, -1):
			text = append(text, "-9e999"...)
		default:
			text = strconv.AppendFloat(text, value, 'g', -1, 64)
		}
		text = append(text, ',')
	}
	text[len(text)-1] = ']'
	return text
}

func parseNumbers(values []float64, text []byte) ([]float64, error) {
	for word := range bytes.SplitSeq(bytes.Trim(text, "[]"), []byte(",")) {
		value := math.NaN()
		if string(word) != "null" {
			var err error
			if value, err = strconv.ParseFloat(string(word), 64); err != nil && !math.IsInf(value, 0) {
				return nil, fmt.Errorf("a series holds %.40q, which is not a number", word)
			}
		}
		values = append(values, value)
	}
	return values, nil
}

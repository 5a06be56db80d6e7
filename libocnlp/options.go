//go:build cgo && unix

package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"math"
	"reflect"
	"strings"
	"time"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
)

// decode reads an object of options into a struct. Empty text leaves it as it is.
func decode[T any](text string, into *T) error {
	if text == "" {
		return nil
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	if err == nil && strings.TrimSpace(text[decoder.InputOffset():]) != "" {
		err = errors.New("text follows the object")
	}
	if err == nil {
		return nil
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return invalid("the option %s cannot be this %s", wrong.Field[strings.LastIndex(wrong.Field, ".")+1:], wrong.Value)
	}
	if name, unknown := strings.CutPrefix(err.Error(), "json: unknown field "); unknown {
		var names []string
		for _, field := range reflect.VisibleFields(reflect.TypeFor[T]()) {
			names = append(names, field.Tag.Get("json"))
		}
		return invalid("there is no option %s%s", name, suggest.Hint(strings.Trim(name, `"`), names))
	}
	return invalid("the options are not a JSON object: %v", err)
}

// expression is the value of a constant. In JSON it is a string, or else a number or a list, which a file writes alike.
type expression string

func (e *expression) UnmarshalJSON(text []byte) error {
	if bytes.HasPrefix(text, []byte(`"`)) {
		return json.Unmarshal(text, (*string)(e))
	}
	*e = expression(text)
	return nil
}

type replacements map[string]expression

// over returns the replacements of a source, with these added.
func (r replacements) over(earlier map[string]string) map[string]string {
	set := map[string]string{}
	maps.Copy(set, earlier)
	for name, value := range r {
		// A new value of a whole array also replaces what its elements were given.
		maps.DeleteFunc(set, func(other, _ string) bool { return r[other] == "" && strings.HasPrefix(other, name+"[") })
		set[name] = string(value)
	}
	return set
}

// methodOptions have the names of the command's flags. A pointer tells 0, which is refused, from no value.
type methodOptions struct {
	Backend          string   `json:"backend"`
	Method           string   `json:"method"`
	Derivs           string   `json:"derivs"`
	Intervals        *int     `json:"intervals"`
	Points           *int     `json:"points"`
	Refine           *bool    `json:"refine"`
	MeshTol          *float64 `json:"mesh_tol"`
	Tol              *float64 `json:"tol"`
	MaxIterations    *int     `json:"max_iterations"`
	MaxSeconds       *float64 `json:"max_seconds"`
	Threads          *int     `json:"threads"`
	Profile          []string `json:"profile"`
	Integrator       string   `json:"integrator"`
	Steps            *int     `json:"steps"`
	Sensitivity      string   `json:"sensitivity"`
	CheckpointLevels *int     `json:"checkpoint_levels"`
	CheckpointMemory *float64 `json:"checkpoint_memory"`
}

// positive returns the value of an option, or 0 if it has none. It notes the name of one that is not positive.
func positive[T int | float64](value *T, name string, wrong *[]string) T {
	if value == nil {
		return 0
	}
	if *value <= 0 {
		*wrong = append(*wrong, name)
	}
	return *value
}

func checkPositive(wrong []string) error {
	if len(wrong) > 0 {
		return invalid("%s must be above 0", strings.Join(wrong, " and "))
	}
	return nil
}

func duration(seconds float64) time.Duration {
	return time.Duration(math.Ceil(min(seconds, math.MaxInt32) * float64(time.Second)))
}

func (m *methodOptions) options() (ocnlp.Options, error) {
	var wrong []string
	o := ocnlp.Options{
		Backend: m.Backend, Method: m.Method, Derivs: m.Derivs, Profile: m.Profile, NoRefine: m.Refine != nil && !*m.Refine,
		Intervals:     positive(m.Intervals, "intervals", &wrong),
		Points:        positive(m.Points, "points", &wrong),
		MeshTolerance: positive(m.MeshTol, "mesh_tol", &wrong),
		Tolerance:     positive(m.Tol, "tol", &wrong),
		MaxIterations: positive(m.MaxIterations, "max_iterations", &wrong),
		TimeLimit:     duration(positive(m.MaxSeconds, "max_seconds", &wrong)),
		Threads:       positive(m.Threads, "threads", &wrong),
		Shooting:      ocnlp.ShootingOptions{Integrator: m.Integrator, Steps: positive(m.Steps, "steps", &wrong), Sensitivity: m.Sensitivity},
	}
	mebibytes := positive(m.CheckpointMemory, "checkpoint_memory", &wrong)
	o.Pantoja.Memory = int64(math.Ceil(min(mebibytes, math.MaxInt32) * (1 << 20)))
	if m.CheckpointLevels != nil && *m.CheckpointLevels == 0 {
		o.Pantoja.CheckpointLevels = ocnlp.NoCheckpoints
	} else {
		o.Pantoja.CheckpointLevels = positive(m.CheckpointLevels, "checkpoint_levels", &wrong)
	}
	return o, checkPositive(wrong)
}

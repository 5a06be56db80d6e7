package problemfile

import (
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
)

// The keys of each table of the format. A test holds the JSON Schema to them.
var (
	inheritedKeys = []string{"constants", "functions", "time", "states", "controls", "algebraics", "let", "integrals", "path", "mesh"}
	phaseKeys     = append([]string{"follows"}, inheritedKeys...)
	topKeys       = append([]string{
		"name", "description", "include", "minimize", "maximize", "parameters", "events", "tables", "solver", "phases", "fit", "mpc",
	}, inheritedKeys...)

	variableKeys  = []string{"min", "max", "guess", "size", "scale", "unit"}
	integerKeys   = slices.Concat(variableKeys, []string{"values", "integer"})
	parameterKeys = slices.Concat(integerKeys, []string{"per_experiment"})
	stateKeys     = slices.Concat([]string{"rate", "next", "equation", "initial", "final", "history"}, variableKeys)
	algebraicKeys = slices.Concat([]string{"equation", "history"}, variableKeys)
	controlKeys   = slices.Concat(integerKeys,
		[]string{"initial", "final", "rate_min", "rate_max", "pieces", "degree", "history", "min_dwell", "max_switches"})

	timeKeys     = []string{"initial", "final", "duration", "guess", "steps", "name"}
	boundaryKeys = []string{"min", "max"}
	softKeys     = []string{"holds", "penalty"}
	constantKeys = []string{"file", "columns"}
	tableKeys    = []string{"axes", "values", "method", "periodic", "file"}
	fitKeys      = []string{"file", "time", "experiment", "constants", "inputs", "outputs", "loss", "missing"}
	clockKeys    = []string{"column", "unit", "start"}
	inputKeys    = []string{"column", "method"}
	outputKeys   = []string{"value", "sigma"}
	meshKeys     = []string{"method", "intervals", "points", "refine", "tolerance"}
	loopKeys     = []string{"period", "steps", "plant", "disturbances"}
	solverKeys   = []string{"backend", "derivs", "tolerance", "max_iterations", "max_seconds", "integer_gap", "ipopt"}
)

var tableMethods = []string{"cubic", "pchip", "linear", "previous"}

// synonyms are the words of other tools for our keys.
var synonyms = map[string][]string{
	"minimize":       {"objective", "cost", "min"},
	"maximize":       {"max"},
	"path":           {"constraints", "path_constraints"},
	"events":         {"boundary", "boundary_conditions"},
	"let":            {"expressions", "outputs", "definitions"},
	"include":        {"import", "extends"},
	"functions":      {"macros"},
	"parameters":     {"params"},
	"controls":       {"inputs"},
	"solver":         {"options", "settings"},
	"rate":           {"ode", "der", "dot", "derivative", "dynamics", "rhs"},
	"initial":        {"init", "start", "t0", "x0"},
	"final":          {"end", "terminal", "tf", "xf"},
	"min":            {"lower", "lb", "minimum"},
	"max":            {"upper", "ub", "maximum"},
	"size":           {"dim", "shape", "length"},
	"intervals":      {"segments"},
	"points":         {"degree", "order", "nodes"},
	"tolerance":      {"tol"},
	"penalty":        {"weight", "cost"},
	"holds":          {"relation", "constraint", "expr"},
	"max_iterations": {"max_iter", "iterations"},
}

// checkKeys reports the unknown keys of a table. One that is a slip for a missing key is read as that key, and the
// names under any other are excused, so that one mistake draws one message.
func (r *reader) checkKeys(table *document.Value, known []string) {
	for _, field := range table.Fields() {
		if slices.Contains(known, field.Key) {
			continue
		}
		meant := meantKey(field.Key, known)
		switch {
		case r.misplaced(table, field):
		case meant == "":
			r.fail(field.KeyPos(), "unknown key %s; the keys here are %s", field.Key, strings.Join(known, ", "))
		default:
			r.fail(field.KeyPos(), "unknown key %s; did you mean %s?", field.Key, meant)
			if table.Get(meant) == nil {
				table.Rename(field, meant)
				r.renamed[field] = true
				continue
			}
		}
		r.doubtful[table] = true
		r.excuse(field)
	}
}

func meantKey(key string, known []string) string {
	for _, candidate := range known {
		if slices.Contains(synonyms[candidate], strings.ToLower(key)) {
			return candidate
		}
	}
	return suggest.Nearest(key, known)
}

// misplaced reports a key of the top level that stands within a section.
func (r *reader) misplaced(table, field *document.Value) bool {
	switch {
	case table == r.root:
		return false
	case field.Key == "minimize" || field.Key == "maximize":
		r.fail(field.KeyPos(), "%s belongs at the top of the file, above the first [section]", field.Key)
		r.doubtful[r.root] = true
	case field.Key == "include":
		r.fail(field.KeyPos(), "include belongs at the top of the file, above the first [section]")
	case slices.Contains([]string{"parameters", "events", "tables", "solver", "fit", "mpc"}, field.Key):
		r.fail(field.KeyPos(), "%s belongs at the top level, as [%[1]s]", field.Key)
	default:
		return false
	}
	return true
}

// strayObjective reports an objective written among the names of a section, where it would pass for one of them.
func (r *reader) strayObjective(field *document.Value) bool {
	return (field.Key == "minimize" || field.Key == "maximize") &&
		r.root.Get("minimize") == nil && r.root.Get("maximize") == nil && r.misplaced(nil, field)
}

// excuse keeps quiet about uses of the names that a faulty part of the file may define.
func (r *reader) excuse(part *document.Value) {
	r.excused[part.Key] = true
	for _, field := range part.Fields() {
		r.excuse(field)
	}
}

// is reports whether a value is given and of a kind, and complains if it is of another.
func (r *reader) is(v *document.Value, kind document.Kind) bool {
	if v != nil && v.Kind != kind && v.Kind != document.Invalid && !r.renamed[v] {
		r.fail(v.Pos(), "%s must be %s, not %s", v.Key, kind, v.Kind)
	}
	return v != nil && v.Kind == kind
}

// section returns the table under a key, or nil.
func (r *reader) section(parent *document.Value, key string) *document.Value {
	if v := parent.Get(key); r.is(v, document.Table) {
		return v
	}
	return nil
}

func (r *reader) text(v *document.Value) string {
	if r.is(v, document.String) {
		return v.Text
	}
	return ""
}

func (r *reader) choice(v *document.Value, choices []string) string {
	if !r.is(v, document.String) {
		return ""
	}
	if chosen := strings.ToLower(strings.TrimSpace(v.Text)); slices.Contains(choices, chosen) {
		return chosen
	}
	r.fail(v.Pos(), "%s must be one of %s, not %q%s", v.Key, strings.Join(choices, ", "), v.Text,
		suggest.Hint(v.Text, choices))
	return ""
}

// layers is a table as one phase sees it: its own keys over those of the top level. Either may be nil.
type layers struct{ top, own *document.Value }

func (r *reader) layers(own *document.Value, section string, keys []string) layers {
	l := layers{r.section(r.root, section), r.section(own, section)}
	r.checkKeys(l.top, keys)
	r.checkKeys(l.own, keys)
	return l
}

func (l layers) get(key string) *document.Value { return l.getIf(key, true) }

// getIf takes the key from the top level only if it applies to this phase.
func (l layers) getIf(key string, inherits bool) *document.Value {
	if v := l.own.Get(key); v != nil || !inherits {
		return v
	}
	return l.top.Get(key)
}

// fields returns the entries in the order of the file, with the phase's own in the place of those they override.
func (l layers) fields() []*document.Value {
	var fields []*document.Value
	for _, field := range l.top.Fields() {
		fields = append(fields, l.get(field.Key))
	}
	for _, field := range l.own.Fields() {
		if l.top.Get(field.Key) == nil {
			fields = append(fields, field)
		}
	}
	return fields
}

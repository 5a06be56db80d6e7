package problemfile

import (
	"cmp"
	"errors"
	"path/filepath"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// reader holds the state of one reading. Where something is at fault it builds on with a harmless stand-in, so that
// the rest of the file is still checked.
type reader struct {
	problem *phases.Problem
	file    string // for messages
	root    *document.Value
	fetch   func(name string) ([]byte, error)
	stored  *phases.Source // of a finished model, whose tables are not read yet

	top          *scope
	phases       []*scope
	tables       map[string]*entry
	data         dataFiles
	fit          *fit // nil without that section
	included     inclusions
	constants    map[expr.Expr]*phases.Constant
	values       map[expr.Expr]float64
	freezer      expr.Evaluator
	thawed       []*phases.Constant // met by the freezer, and not yet marked
	replacements map[string]*replacement
	trees        map[*document.Value]*syntax.Node // nil for an expression that does not parse
	resolving    []*entry

	faults   phases.Errors
	reported map[phases.Position]bool
	excused  map[string]bool          // names whose definition is at fault
	doubtful map[*document.Value]bool // tables in which an unknown key may stand for a missing one
	renamed  map[*document.Value]bool // fields whose key is only a guess

	unknownChoices phases.Errors // names of methods and backends that may be those of plug-ins

	operations, depth int
	halted            bool
	byStep            bool // an index varies with the step
}

func newReader(src *phases.Source, fetch func(string) ([]byte, error)) *reader {
	file := cmp.Or(src.Path, "problem.toml")
	problem := phases.New(strings.TrimSuffix(filepath.Base(file), filepath.Ext(file)))
	problem.Source = &phases.Source{Path: src.Path, Text: src.Text, Set: src.Set}
	r := readerOf(problem)
	r.file, r.fetch = file, fetch
	return r
}

func readerOf(problem *phases.Problem) *reader {
	r := &reader{
		problem:   problem,
		data:      dataFiles{files: map[string]*dataFile{}},
		tables:    map[string]*entry{},
		constants: map[expr.Expr]*phases.Constant{},
		values:    map[expr.Expr]float64{},
		trees:     map[*document.Value]*syntax.Node{},
		reported:  map[phases.Position]bool{},
		excused:   map[string]bool{},
		doubtful:  map[*document.Value]bool{},
		renamed:   map[*document.Value]bool{},
	}
	r.freezer.Symbol = func(symbol expr.Expr) (float64, bool) {
		if c := r.constants[symbol]; c != nil {
			r.thawed = append(r.thawed, c)
		}
		return r.valueOf(symbol)
	}
	r.top = &scope{reader: r, entries: map[string]*entry{}}
	return r
}

// fail reports a fault, once for each place: an inherited entry is read again for every phase.
func (r *reader) fail(pos phases.Position, format string, args ...any) {
	place := phases.Position{File: pos.File, Line: pos.Line, Column: pos.Column}
	if r.halted || r.reported[place] {
		return
	}
	r.reported[place] = true
	r.faults = append(r.faults, phases.Errorf(pos, format, args...))
	r.halted = len(r.faults) >= maxFaults
}

// build goes from what depends on least to what depends on most. Within a step, names are resolved on demand.
func (r *reader) build() {
	if len(r.root.Items) == 0 {
		r.fail(r.root.Pos(), "the file is empty; a problem needs at least [states]")
		return
	}
	r.checkKeys(r.root, topKeys)
	r.problem.Name = cmp.Or(r.text(r.root.Get("name")), r.problem.Name)
	r.problem.Description = r.text(r.root.Get("description"))
	r.readReplacements()
	r.collectTop()
	if r.collectPhases(); r.halted {
		return
	}
	r.readTop()
	for _, s := range r.phases {
		s.readPointwise()
	}
	for _, s := range r.phases {
		s.readBoundaries()
	}
	r.readFit()
	r.readEvents()
	r.readObjective()
	r.readSolver()
	r.readLoop()
	r.checkSteps()
	r.checkUnusedConstants()
	r.checkReplacements()
	r.validate()
	r.addUnknownChoices()
	r.warnOfIdleHistories()
	for _, s := range r.phases {
		s.each(kindConstant|kindControl, s.warnOfMissedOverride)
	}
}

func (r *reader) validate() {
	if r.halted {
		return
	}
	faults, _ := errors.AsType[phases.Errors](r.problem.Validate())
	for _, fault := range faults {
		fault.Pos.File = cmp.Or(fault.Pos.File, r.file)
		if !r.reported[phases.Position{File: fault.Pos.File, Line: fault.Pos.Line, Column: fault.Pos.Column}] {
			r.faults = append(r.faults, fault)
		}
	}
}

func (r *reader) readTop() {
	for _, e := range r.top.order {
		if e.kind == kindConstant && !e.needsPhase {
			r.resolve(e)
		}
	}
	for _, field := range r.section(r.root, "tables").Fields() {
		if e := r.tables[syntax.Canonical(field.Key)]; e != nil {
			r.resolve(e)
		}
	}
	for _, e := range r.top.order {
		if e.kind == kindParameter && !e.needsPhase {
			r.top.declare(e)
			r.top.readVariable(e)
		}
	}
}

func (r *reader) readEvents() {
	for _, field := range r.section(r.root, "events").Fields() {
		r.top.context("an event", ofEndpoints).constraints(field, nil, r.problem.Event)
	}
}

func (r *reader) readObjective() {
	minimize, maximize := r.root.Get("minimize"), r.root.Get("maximize")
	field := cmp.Or(minimize, maximize)
	value := expr.Number(0)
	switch {
	case field == nil:
		r.problem.Objective.Pos = r.root.KeyPos()
		return
	case minimize != nil && maximize != nil:
		r.fail(maximize.KeyPos(), "give either minimize or maximize, not both")
	default:
		value = cmp.Or(r.top.context("the objective", ofEndpoints).scalar(field), value)
	}
	if maximize != nil {
		r.problem.Maximize(value)
	} else {
		r.problem.Minimize(value)
	}
	r.problem.Objective.Pos = field.KeyPos()
}

// Package integer restates a problem with integer controls and parameters as continuous ones: its relaxations, and the
// problems in which every choice is made.
//
// A choice is of one of two kinds.
//
//	slot    one value of a list: a parameter, a step of a control in discrete time, or a piece of a control.
//	        A [Box] gives each slot a range.
//	plan    the sequence of values of the controls that may switch at any time. The times are unknowns.
package integer

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/model"
	"github.com/ocnlp/ocnlp/internal/reform"
	"github.com/ocnlp/ocnlp/phases"
)

// Kind says when a control may switch.
type Kind uint8

// The kinds.
const (
	Free    Kind = iota // at any time
	Stepped             // at each step of discrete time
	Held                // between phases only: it was in pieces, and is a state of rate 0
)

// Control is an integer control in one phase.
type Control struct {
	Domain
	Name  string
	Kind  Kind
	Phase int
	Track int
	Slot  int // its own, or that of its first step; -1 if it is free
	// First and Last are the values that it may have at the ends of the phase.
	First, Last Domain

	symbol expr.Expr
	index  int // among the controls of its phase, or the states if it is held
}

// Track is a control through the phases that follow each other and give it the same rules, which count along all of them.
type Track struct {
	Rules
	Name     string
	Kind     Kind
	Controls []*Control
	Slots    []int // in order

	dwell expr.Expr
}

// Slot is one choice among the values of a domain.
type Slot struct {
	Control   *Control // the first that has it; nil for a parameter
	Parameter int      // its index
	Step      int      // in the control's phase
	Time      float64  // at which it starts along its track; NaN if that depends on unknowns
	// Opaque marks a parameter that a condition or a table reads, so that what lies between its values says nothing of them.
	Opaque bool
}

// Box is what is left of the domain of each slot.
type Box []Domain

// Problem is a lowered problem with its integers. It is immutable.
type Problem struct {
	Controls [][]*Control // by phase
	Tracks   []*Track
	Slots    []Slot
	Root     Box
	// Model is of the problem in which the integers have only their ranges. It has no derivatives.
	Model *model.Model

	lowered *phases.Problem
	counted map[expr.Expr]bool // the endpoint values that the objective and the constraints use
	starts  []float64          // of the phases; NaN if one depends on unknowns
}

// Find returns the integers in a problem that is the stripped one, or a lowering of that.
func (d *Declared) Find(lowered *phases.Problem, constants *reform.Constants) (*Problem, error) {
	m, err := model.Analyse(d.mirrorDelayed(lowered))
	if err != nil {
		return nil, err
	}
	p := &Problem{Model: m, lowered: lowered, Controls: make([][]*Control, len(m.Phases)), counted: reform.Uses(reform.EndpointPlaces(lowered))}
	if err := p.addParameters(d); err != nil {
		return nil, err
	}
	for i, ph := range m.Phases {
		p.starts = append(p.starts, math.NaN())
		if m.IsConstant(ph.Start) {
			p.starts[i] = constants.Value(ph.Start)
		}
		if err := p.addControls(d, ph); err != nil {
			return nil, err
		}
	}
	for _, controls := range p.Controls {
		for _, c := range controls {
			p.setEnds(c, d.bySymbol[c.symbol])
			p.addSlots(c, constants)
		}
	}
	return p, nil
}

func (p *Problem) source() *phases.Problem { return p.Model.Problem }

func (p *Problem) addParameters(d *Declared) error {
	places := reform.EndpointPlaces(p.source())
	for _, ph := range p.source().Phases {
		places = append(places, reform.PointwisePlaces(ph)...)
	}
	jumping, called := readByJumps(places, false), readByJumps(places, true)
	for i, v := range p.source().Parameters {
		own := d.bySymbol[v.Expr]
		if own == nil {
			continue
		}
		if jumping[v.Expr] && !own.Finite() {
			return phases.Errorf(v.Pos, "a condition reads the integer %s, so each of its values must be tried; give it a min and a max", v.Name)
		}
		opaque := jumping[v.Expr] || called[v.Expr] && own.List(mostModes) != nil // a longer table is taken for a curve
		p.Slots, p.Root = append(p.Slots, Slot{Parameter: i, Opaque: opaque}), append(p.Root, own.Domain)
	}
	return nil
}

func (p *Problem) addControls(d *Declared, ph *model.Phase) error {
	for i, s := range ph.Source.States {
		own := d.bySymbol[s.Expr]
		if own == nil {
			continue
		}
		if rate, plain := s.Rate.Float(); s.Next != s.Expr && (!plain || rate != 0) {
			return phases.Errorf(s.Pos, "%s takes only given values, but the equations need its derivative: a switch would make a state jump", s.Name)
		}
		p.addControl(&Control{Name: s.Name, Kind: Held, Phase: ph.Index, symbol: s.Expr, index: i}, own)
	}
	kind := Free
	if ph.Discrete() {
		kind = Stepped
	}
	for i, c := range ph.Source.Controls {
		own := d.bySymbol[c.Expr]
		if own != nil && !own.Finite() {
			return phases.Errorf(c.Pos, "the integer control %s needs a min and a max", c.Name)
		}
		if own != nil {
			p.addControl(&Control{Name: c.Name, Kind: kind, Phase: ph.Index, symbol: c.Expr, index: i}, own)
		}
	}
	return nil
}

func (p *Problem) addControl(c *Control, own *declaration) {
	c.Domain, c.Track = own.Domain, len(p.Tracks)
	if ph := p.Model.Phases[c.Phase]; ph.Follows != nil && ph.Follows.Index == c.Phase-1 && ph.Follows.Discrete() == ph.Discrete() {
		for _, before := range p.Controls[c.Phase-1] {
			if before.Name == c.Name && before.Kind == c.Kind && p.Tracks[before.Track].Rules == own.Rules {
				c.Track = before.Track
			}
		}
	}
	if c.Track == len(p.Tracks) {
		p.Tracks = append(p.Tracks, &Track{Rules: own.Rules, Name: c.Name, Kind: c.Kind, dwell: own.dwell})
	}
	track := p.Tracks[c.Track]
	track.Controls, p.Controls[c.Phase] = append(track.Controls, c), append(p.Controls[c.Phase], c)
}

// setEnds gives the boundary values to the first and the last of the parts that the user's phase was cut into.
func (p *Problem) setEnds(c *Control, own *declaration) {
	shares := func(phase int) bool {
		return phase >= 0 && phase < len(p.Controls) && slices.ContainsFunc(p.Controls[phase], func(other *Control) bool { return other.symbol == c.symbol })
	}
	c.First, c.Last = own.initial, own.final
	if shares(c.Phase - 1) {
		c.First = c.Domain
	}
	if shares(c.Phase + 1) {
		c.Last = c.Domain
	}
}

func (p *Problem) addSlots(c *Control, constants *reform.Constants) {
	ph, track, count := p.Model.Phases[c.Phase], p.Tracks[c.Track], 1
	c.Slot = len(p.Slots)
	switch {
	case c.Kind == Free:
		c.Slot = -1
		return
	case c.Kind == Stepped:
		count = int(math.Round(constants.Value(ph.Length)))
	case ph.States[c.index].Link >= 0 && len(track.Slots) > 0:
		c.Slot, count = track.Slots[len(track.Slots)-1], 0
	}
	start := p.starts[c.Phase]
	if ph.Discrete() { // where only differences count, and those are known
		start = 0
		for _, before := range p.Model.Phases[track.Controls[0].Phase:c.Phase] {
			start += constants.Value(before.Length)
		}
	}
	for step := range count {
		track.Slots = append(track.Slots, len(p.Slots))
		p.Slots, p.Root = append(p.Slots, Slot{Control: c, Step: step, Time: start + float64(step)}), append(p.Root, c.Domain)
	}
	last := c.Slot + max(count-1, 0)
	p.Root[c.Slot] = p.Root[c.Slot].Within(c.First.Range)
	p.Root[last] = p.Root[last].Within(c.Last.Range)
}

// HasFree reports whether any control may switch at any time.
func (p *Problem) HasFree() bool {
	return slices.ContainsFunc(p.Tracks, func(t *Track) bool { return t.Kind == Free })
}

// slotsOf returns the part of a box that belongs to a control which is not free.
func (p *Problem) slotsOf(c *Control, box Box) Box {
	end := c.Slot + 1
	for c.Kind == Stepped && end < len(box) && p.Slots[end].Control == c {
		end++
	}
	return box[c.Slot:end]
}

// Fixed reports whether every slot has one value.
func (b Box) Fixed() bool {
	return !slices.ContainsFunc(b, func(d Domain) bool { return !d.Fixed() })
}

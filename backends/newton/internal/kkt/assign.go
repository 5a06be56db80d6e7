package kkt

import (
	"math"
	"slices"
)

const (
	// Stages are merged until they have about this many variables, because a tiny one is all overhead.
	smallestStage = 12
	// A row is wide if it touches more stages or more variables than this. Its weight would fill the Hessian.
	narrowStages, narrowEntries = 2, 100

	none = -1
)

// assignment gives everything in the system its stage.
type assignment struct {
	count   int
	stageOf []int32 // by variable; none for one that is left out
	global  []bool
	defines []int32 // by row
	defined []bool  // by variable

	variables, rows, hessian buckets // by stage; rows are the narrow ones
	// The entries of wide rows, which wide lists by the stage of their variable, and where each such row ends.
	wideRow, wideEntry []int32
	wide               buckets
	closesAt           map[int32]int32
}

func (s *recursion) assign(structure Structure) *assignment {
	require(16*(s.Variables+s.Rows()) + 8*len(s.HessianRow))
	a := &assignment{closesAt: map[int32]int32{}}
	a.placeVariables(s.Variables, structure.Stages)
	s.chooseDefinitions(a, structure)
	for i, fixed := range structure.Fixed {
		switch {
		case fixed && a.defined[i]:
			s.pins = append(s.pins, int32(i))
		case fixed:
			s.excluded = append(s.excluded, int32(i))
			a.stageOf[i] = none
			a.global[i] = false
		}
	}
	s.kinds = append(slices.Clip(structure.Kinds), make([]RowKind, len(s.pins))...)
	if slices.Contains(a.global, true) {
		s.placeGlobals(a)
	}
	a.variables = newBuckets(a.stageOf, a.count, s.poll)
	s.placeRows(a)

	owners := make([]int32, len(s.HessianRow))
	for k := range owners {
		s.poll.Every(k)
		i, j := a.stageOf[s.HessianRow[k]], a.stageOf[s.HessianCol[k]]
		owners[k] = max(i, j)
		if min(i, j) == none {
			owners[k] = none
		}
	}
	a.hessian = newBuckets(owners, a.count, s.poll)
	return a
}

func (a *assignment) placeVariables(variables int, stages []int32) {
	a.count = 1
	a.stageOf = make([]int32, variables)
	a.global = make([]bool, variables)
	if len(stages) == 0 {
		return
	}
	given := max(int(slices.Max(stages))+1, 1)
	merged := int32(max(1, math.Round(smallestStage*float64(given)/float64(variables))))
	a.count = (given-1)/int(merged) + 1
	for i, stage := range stages {
		a.stageOf[i], a.global[i] = stage, stage < 0
		if merged > 1 {
			a.stageOf[i] /= merged
		}
	}
}

// chooseDefinitions keeps the definitions that the recursion can use.
func (s *recursion) chooseDefinitions(a *assignment, structure Structure) {
	a.defines, a.defined = slices.Repeat([]int32{none}, s.Rows()), make([]bool, s.Variables)
	for row, v := range structure.Defines {
		s.poll.Every(row)
		if v < 0 || structure.Singular || structure.Kinds[row] != Equality || a.global[v] || a.defined[v] {
			continue
		}
		found, later, own := false, false, a.stageOf[v]
		for _, col := range s.Col[s.Start[row]:s.Start[row+1]] {
			found = found || col == v
			later = later || a.stageOf[col] > own
		}
		if found && !later {
			a.defines[row], a.defined[v] = v, true
		}
	}
}

// placeGlobals gives each global variable to the first stage that shares a row or a Hessian entry with it.
func (s *recursion) placeGlobals(a *assignment) {
	unused := int32(a.count)
	for i, global := range a.global {
		if global {
			a.stageOf[i] = unused
		}
	}
	meet := func(variables []int32) {
		first, meets := unused, false
		for _, v := range variables {
			if a.global[v] {
				meets = true
			} else if a.stageOf[v] != none {
				first = min(first, a.stageOf[v])
			}
		}
		for i := 0; meets && i < len(variables); i++ {
			if v := variables[i]; a.global[v] {
				a.stageOf[v] = min(a.stageOf[v], first)
			}
		}
	}
	for row := range s.Rows() {
		s.poll.Every(row)
		meet(s.Col[s.Start[row]:s.Start[row+1]])
	}
	for k, i := range s.HessianRow {
		s.poll.Every(k)
		if j := s.HessianCol[k]; a.global[i] != a.global[j] {
			meet([]int32{i, j})
		}
	}
	for i, stage := range a.stageOf {
		if stage == unused {
			a.stageOf[i] = 0
		}
	}
}

// placeRows gives each narrow row to the last stage that it touches, and spreads the wide ones over theirs.
func (s *recursion) placeRows(a *assignment) {
	owners := make([]int32, len(s.kinds))
	var wideOwners []int32
	for row := range int32(s.Rows()) {
		s.poll.Every(int(row))
		if v := a.defines[row]; v != none {
			owners[row] = a.stageOf[v]
			continue
		}
		owners[row] = none
		if s.kinds[row] == Ignored {
			continue
		}
		first, last, wide := a.span(s.Col[s.Start[row]:s.Start[row+1]])
		if !wide {
			owners[row] = last
			s.weighted = append(s.weighted, row)
			continue
		}
		a.closesAt[row] = first
		for k := s.Start[row]; k < s.Start[row+1]; k++ {
			a.wideRow = append(a.wideRow, row)
			a.wideEntry = append(a.wideEntry, k)
			wideOwners = append(wideOwners, a.stageOf[s.Col[k]])
		}
	}
	for p, v := range s.pins {
		row := int32(s.Rows() + p)
		owners[row] = a.stageOf[v]
		s.weighted = append(s.weighted, row)
	}
	a.rows, a.wide = newBuckets(owners, a.count, s.poll), newBuckets(wideOwners, a.count, s.poll)
}

// span returns the first and last stage of a row's variables, and whether it is wide.
func (a *assignment) span(variables []int32) (first, last int32, wide bool) {
	seen := make([]int32, 0, narrowStages+1)
	first = int32(a.count)
	for _, v := range variables {
		stage := a.stageOf[v]
		if stage == none {
			continue
		}
		first = min(first, stage)
		last = max(last, stage)
		if !a.global[v] && len(seen) <= narrowStages && !slices.Contains(seen, stage) {
			seen = append(seen, stage)
		}
	}
	return first, last, first <= last && (len(seen) > narrowStages || len(variables) > narrowEntries)
}

package interval

import (
	"cmp"
	"maps"
	"slices"
)

// Part returns the program for one of the wanted nodes alone, in time that does not grow with the rest. It shares
// Values and Enclosures with the whole.
func (p *Program) Part(wanted int) *Program {
	used := map[int]bool{wanted: true}
	for open := []int{wanted}; len(open) > 0; open = open[1:] {
		for _, arg := range p.nodes[open[0]].Args {
			if !used[arg] {
				used[arg], open = true, append(open, arg)
			}
		}
	}
	part := *p
	part.Inputs, part.steps = nil, nil
	for _, node := range slices.Sorted(maps.Keys(used)) {
		if _, varies := slices.BinarySearch(p.Inputs, node); varies {
			part.Inputs = append(part.Inputs, node)
		}
		if k, varies := slices.BinarySearchFunc(p.steps, node, func(s step, node int) int { return cmp.Compare(s.node, node) }); varies {
			part.steps = append(part.steps, p.steps[k])
		}
	}
	return &part
}

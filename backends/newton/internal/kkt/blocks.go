package kkt

import "slices"

// triangularBlocks orders the nodes of a directed graph so that each comes after those that it needs, except within
// a block of nodes that all need each other. It is Tarjan's algorithm for strongly connected components.
//
// On the defects of an interval this finds the states that can be integrated one after another, such as a position
// from its speed, and leaves only the truly coupled ones to be solved together.
func triangularBlocks(nodes []int32, count int, needs func(node int32) []int32, isNode func(int32) bool) [][]int32 {
	var blocks [][]int32
	stack, ordered := make([]int32, 0, len(nodes)), make([]int32, 0, len(nodes))
	number := make([]int32, count) // 0 until visited, and past all others once in a block
	visited := int32(0)
	var visit func(node int32) (lowest int32)
	visit = func(node int32) int32 {
		visited++
		number[node] = visited
		lowest, depth := visited, len(stack)
		stack = append(stack, node)
		for _, other := range needs(node) {
			switch {
			case !isNode(other):
			case number[other] == 0:
				lowest = min(lowest, visit(other))
			default:
				lowest = min(lowest, number[other])
			}
		}
		if lowest == number[node] {
			ordered = append(ordered, stack[depth:]...)
			block := ordered[len(ordered)-len(stack)+depth:]
			slices.Sort(block)
			for _, member := range block {
				number[member] = int32(count + 1)
			}
			blocks = append(blocks, block)
			stack = stack[:depth]
		}
		return lowest
	}
	for _, node := range nodes {
		if number[node] == 0 {
			visit(node)
		}
	}
	return blocks
}

package sparse

import (
	"math"
	"slices"

	"github.com/ocnlp/ocnlp/internal/num/halt"
)

// quotient is the graph of a partly eliminated matrix. An eliminated node becomes an element, which stands for the
// clique of its neighbours. The degrees are the bounds of Amestoy, Davis and Duff, "An approximate minimum degree
// ordering algorithm" (1996). The next pivot is the one of least approximate mean fill, after Rothberg and Eisenstat,
// "Node selection strategies for bottom-up sparse matrix ordering" (1998).
type quotient struct {
	vertices []vertex
	adjacent []int32 // for each variable its elements, and then its variables
	cliques  []int32 // for each element its variables
	clique   []int32 // that of the present pivot

	queue  []int32 // by score: the first variable of a list
	lowest int32   // no score is less
	hashed []int32 // likewise by hash, within the present clique
	clock  int64   // above every mark of an earlier pivot
	left   int32   // the weight not yet eliminated
	total  int32

	elimination
}

// vertex is a variable, and later an element.
type vertex struct {
	// mark is 0 for an absorbed element. For another, mark - clock is its weight outside the present clique.
	mark                    int64
	start, length, elements int32 // in adjacent, or in cliques
	weight                  int32 // negated within the present clique, and 0 once the vertex is no variable
	degree                  int32 // of an element, the weight of its clique
	key, previous, next     int32 // in the queue, or in the hash table
}

// elimination is an assembly tree, whose fronts are named after their first node.
type elimination struct {
	fronts []int32 // each before its parent
	// By node: the parent of a front, or else a node that it is eliminated with.
	into []int32
	// By node: the weight that a front eliminates, which is 0 for other nodes, and the weight that it passes on.
	own, boundary []int32
}

// eliminate orders the nodes of a graph so that there is little fill. Nodes with very many neighbours come last.
func eliminate(g lists, weights []int32, poll halt.Poll) elimination {
	n := g.count()
	require(80*n + 8*len(g.items))
	q := &quotient{vertices: make([]vertex, n), adjacent: slices.Clone(g.items), clock: 2}
	q.cliques = make([]int32, 0, len(g.items))
	q.into, q.hashed = slices.Repeat([]int32{None}, n), slices.Repeat([]int32{None}, n)
	q.own, q.boundary = make([]int32, n), make([]int32, n)
	crowded := q.start(g, weights)
	for q.left > 0 {
		if len(q.fronts)%16 == 0 {
			poll.Now()
		}
		for q.queue[q.lowest] == None {
			q.lowest++
		}
		q.pivotOn(q.queue[q.lowest])
	}
	if len(crowded) > 0 {
		q.finishWith(crowded, weights)
	}
	return q.elimination
}

// start queues the variables, and returns those that are left out since every step would have to visit them.
func (q *quotient) start(g lists, weights []int32) (crowded []int32) {
	most := int32(max(16, 10*math.Sqrt(float64(g.count()))))
	for i := range q.vertices {
		v := &q.vertices[i]
		v.mark, v.start, v.length = 1, g.start[i], g.start[i+1]-g.start[i]
		if v.length > most {
			crowded = append(crowded, int32(i))
			continue
		}
		v.weight = weights[i]
		q.total += v.weight
	}
	q.left, q.queue = q.total, slices.Repeat([]int32{None}, int(q.total)+1)
	for i := int32(g.count()) - 1; i >= 0; i-- {
		if v := &q.vertices[i]; v.weight > 0 {
			for _, j := range g.of(i) {
				v.degree += q.vertices[j].weight
			}
			q.enqueue(i, 0)
		}
	}
	return crowded
}

// finishWith makes some nodes the one root of the tree.
func (q *quotient) finishWith(nodes, weights []int32) {
	root := nodes[0]
	for _, i := range nodes {
		q.own[root] += weights[i]
		q.into[i] = root
	}
	for _, f := range q.fronts {
		q.boundary[f] += q.own[root]
		if q.into[f] == None {
			q.into[f] = root
		}
	}
	q.into[root] = None
	q.fronts = append(q.fronts, root)
}

// enqueue scores a variable, of whose neighbours a weight is joined already.
func (q *quotient) enqueue(i, joined int32) {
	v := &q.vertices[i]
	// The entries of its own row count as fill too. The root keeps the scores within the length of the queue.
	fill := max(float64(v.degree-joined)*float64(v.degree+joined), 0)/float64(v.weight) + 2*float64(v.degree)
	v.key = min(int32(2*math.Sqrt(fill)), q.total)
	v.previous, v.next = None, q.queue[v.key]
	if v.next != None {
		q.vertices[v.next].previous = i
	}
	q.queue[v.key] = i
	q.lowest = min(q.lowest, v.key)
}

func (q *quotient) dequeue(v *vertex) {
	if v.next != None {
		q.vertices[v.next].previous = v.previous
	}
	if v.previous != None {
		q.vertices[v.previous].next = v.next
	} else {
		q.queue[v.key] = v.next
	}
}

func (q *quotient) pivotOn(pivot int32) {
	p := &q.vertices[pivot]
	q.dequeue(p)
	q.own[pivot] = p.weight
	p.weight, p.degree = 0, 0
	q.clique = q.clique[:0]
	list := q.adjacent[p.start:][:p.length]
	for _, e := range list[:p.elements] {
		element := &q.vertices[e]
		q.gather(p, q.cliques[element.start:][:element.length])
		element.mark, q.into[e] = 0, pivot
	}
	q.gather(p, list[p.elements:])

	q.measureElements()
	for _, i := range q.clique {
		q.prune(i, pivot)
	}
	q.clock += int64(q.total) + 1
	q.mergeTwins()

	q.left -= q.own[pivot]
	if need := len(q.cliques) + len(q.clique); need > cap(q.cliques) {
		q.cliques = append(grown(q.cliques[:0], need)[:0], q.cliques...)
	}
	p.start = int32(len(q.cliques))
	for _, i := range q.clique {
		if v := &q.vertices[i]; v.weight != 0 {
			v.weight = -v.weight
			v.degree = min(v.degree+p.degree, q.left) - v.weight
			q.enqueue(i, p.degree-v.weight)
			q.cliques = append(q.cliques, i)
		}
	}
	p.length = int32(len(q.cliques)) - p.start
	q.boundary[pivot] = p.degree
	q.fronts = append(q.fronts, pivot)
}

// gather adds variables to the pivot's clique.
func (q *quotient) gather(pivot *vertex, variables []int32) {
	for _, i := range variables {
		if v := &q.vertices[i]; v.weight > 0 {
			pivot.degree += v.weight
			v.weight = -v.weight
			q.dequeue(v)
			q.clique = append(q.clique, i)
		}
	}
}

// measureElements finds how much of each element that meets the clique lies outside it (Algorithm 2 of Amestoy et al.).
func (q *quotient) measureElements() {
	for _, i := range q.clique {
		v := &q.vertices[i]
		for _, e := range q.adjacent[v.start:][:v.elements] {
			element := &q.vertices[e]
			if element.mark >= q.clock {
				element.mark += int64(v.weight)
			} else if element.mark != 0 {
				element.mark = q.clock + int64(element.degree+v.weight)
			}
		}
	}
}

// prune drops from a variable's list what the pivot's element covers, and bounds its degree outside that element.
// A variable with nothing left is eliminated with the pivot.
func (q *quotient) prune(i, pivot int32) {
	v := &q.vertices[i]
	list := q.adjacent[v.start:][:v.length]
	kept := list[:0]
	var degree int64
	var hash uint32
	for _, e := range list[:v.elements] {
		element := &q.vertices[e]
		if element.mark > q.clock {
			degree += element.mark - q.clock
			hash += uint32(e)
			kept = append(kept, e)
		} else if element.mark != 0 {
			element.mark, q.into[e] = 0, pivot
		}
	}
	elements := len(kept)
	for _, j := range list[v.elements:] {
		if weight := q.vertices[j].weight; weight > 0 {
			degree += int64(weight)
			hash += uint32(j)
			kept = append(kept, j)
		}
	}
	if len(kept) == 0 {
		q.own[pivot] -= v.weight
		q.vertices[pivot].degree += v.weight
		v.weight, q.into[i] = 0, pivot
		return
	}
	// There is room, since the list has lost the pivot or one of its elements.
	kept = append(kept, pivot)
	kept[elements], kept[len(kept)-1] = pivot, kept[elements]
	v.length, v.elements = int32(len(kept)), int32(elements+1)
	v.degree = int32(min(int64(v.degree), degree))
	v.key = int32(hash % uint32(min(len(q.hashed), 1024)))
	v.next, q.hashed[v.key] = q.hashed[v.key], i
}

// mergeTwins makes one variable of those in the clique that have the same list.
func (q *quotient) mergeTwins() {
	for _, member := range q.clique {
		if q.vertices[member].weight == 0 {
			continue
		}
		key := q.vertices[member].key
		for i := q.hashed[key]; i != None && q.vertices[i].next != None; i = q.vertices[i].next {
			q.absorbTwins(i)
		}
		q.hashed[key] = None
	}
}

// absorbTwins merges into a variable its twins further down its list in the hash table.
func (q *quotient) absorbTwins(i int32) {
	v := &q.vertices[i]
	for _, j := range q.adjacent[v.start:][:v.length] {
		q.vertices[j].mark = q.clock
	}
	unmarked := func(j int32) bool { return q.vertices[j].mark != q.clock }
	for last := v; last.next != None; {
		other := &q.vertices[last.next]
		if other.length != v.length || slices.ContainsFunc(q.adjacent[other.start:][:other.length], unmarked) {
			last = other
			continue
		}
		v.weight += other.weight
		other.weight, q.into[last.next] = 0, i
		last.next = other.next
	}
	q.clock++
}

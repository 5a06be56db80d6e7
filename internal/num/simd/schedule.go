package simd

import "slices"

// scheduler orders the nodes that vary by point so that few values are alive at once. It works depth first from the
// outputs, but runs a node early whenever that ends the life of one of its arguments.
type scheduler struct {
	*graph
	state []nodeState
	users []int32 // those of node i start at state[i].firstUser and end at state[i+1].firstUser
	order []int32
	early []int32 // nodes to run at once
}

type nodeState struct {
	firstUser int32
	usesLeft  int32
	usersLeft int32 // the exclusive or of the users still to run, so the user itself when one is left
	waiting   int32 // arguments still to run
	depth     int32 // of the longest chain of arguments
	done      bool
}

// schedule returns the nodes that the outputs need, in the order to run them: the scalars, and the rest.
func schedule(g *graph) (hoisted, body []int32) {
	s := &scheduler{graph: g, state: make([]nodeState, len(g.nodes)+1), order: make([]int32, 0, len(g.nodes))}
	s.countUses()
	s.listUsers()
	for i := range g.nodes {
		if g.nodes[i].scalar && s.state[i].usesLeft > 0 {
			hoisted = append(hoisted, int32(i))
			s.state[i].done = true
		}
	}
	var path []int32
	// The last outputs, the second derivatives, take the most values; the others then follow early or cheaply.
	for _, o := range slices.Backward(g.outputs) {
		path = s.search(append(path, o))
	}
	return hoisted, s.order
}

func (s *scheduler) needed(i int32) bool { return s.state[i].usesLeft > 0 || s.nodes[i].op == output }

func (s *scheduler) countUses() {
	for i := int32(len(s.nodes) - 1); i > 0; i-- {
		s.tick()
		if !s.needed(i) {
			continue
		}
		for _, a := range s.args(i) {
			s.state[a].usesLeft++
			s.state[a].usersLeft ^= i
			if !s.nodes[a].scalar {
				s.state[i].waiting++
			}
		}
	}
}

// listUsers is a counting sort of the edges by argument. It also finds the depths.
func (s *scheduler) listUsers() {
	var end int32
	for i := range s.state {
		end += s.state[i].usesLeft
		s.state[i].firstUser = end
	}
	s.users = make([]int32, end)
	for i := range int32(len(s.nodes)) {
		s.tick()
		if !s.needed(i) {
			continue
		}
		for _, a := range s.args(i) {
			s.state[a].firstUser--
			s.users[s.state[a].firstUser] = i
			s.state[i].depth = max(s.state[i].depth, s.state[a].depth+1)
		}
	}
}

// search runs the last node of path after its arguments, until path is empty.
func (s *scheduler) search(path []int32) []int32 {
	for len(path) > 0 {
		i := path[len(path)-1]
		switch state := &s.state[i]; {
		case state.done:
			path = path[:len(path)-1]
		case state.waiting == 0:
			s.runWithFollowers(i)
		default:
			path = s.pushArguments(path, i)
		}
	}
	return path
}

// pushArguments puts the deepest on top, so that no other value has to wait for it.
func (s *scheduler) pushArguments(path []int32, i int32) []int32 {
	first := len(path)
	for _, a := range s.args(i) {
		if s.state[a].done {
			continue
		}
		path = append(path, a)
		if top := len(path) - 1; top > first && s.state[path[top-1]].depth > s.state[a].depth {
			path[top-1], path[top] = a, path[top-1]
		}
	}
	return path
}

func (s *scheduler) runWithFollowers(i int32) {
	s.run(i)
	for len(s.early) > 0 {
		next := s.early[len(s.early)-1]
		s.early = s.early[:len(s.early)-1]
		if !s.state[next].done {
			s.run(next)
		}
	}
}

// run appends node i to the order, and notes the nodes that are now worth running early. Those noted last run first:
// outputs, which leave the accumulator as it is, and then the other users of i, which find it there.
func (s *scheduler) run(i int32) {
	s.tick()
	s.order = append(s.order, i)
	s.state[i].done = true
	for _, a := range s.args(i) {
		arg := &s.state[a]
		arg.usesLeft--
		arg.usersLeft ^= i
		if arg.usesLeft == 1 && !s.nodes[a].scalar && s.state[arg.usersLeft].waiting == 0 {
			s.early = append(s.early, arg.usersLeft)
		}
	}
	users := s.users[s.state[i].firstUser:s.state[i+1].firstUser]
	for _, u := range users {
		s.state[u].waiting--
		if s.state[u].waiting == 0 && s.endsAValue(u) {
			s.early = append(s.early, u)
		}
	}
	for _, u := range users {
		if op := s.nodes[u].op; op == output || op == Result {
			s.early = append(s.early, u)
		}
	}
}

func (s *scheduler) endsAValue(i int32) bool {
	for _, a := range s.args(i) {
		if s.state[a].usesLeft == 1 && !s.nodes[a].scalar {
			return true
		}
	}
	return false
}

package join

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// The pause between rounds doubles for as long as nothing changes.
	minPause, maxPause = 50 * time.Millisecond, 2 * time.Second
	// The time that nodes get to answer doubles while one takes longer, as it may on a long link.
	minAnswerTime, maxAnswerTime = time.Second, 16 * time.Second
	// admitTime bounds a request to be admitted. The leader's own limits come first.
	admitTime = time.Minute
	// warnInterval is how long a reason to wait lasts before it is a warning, and between those.
	warnInterval = time.Minute
)

// errAgain ends a round after which the next should follow at once.
var errAgain = errors.New("it is catching up")

// Node is the node that is to be a member.
type Node interface {
	Describe() *pb.DescribeResponse
	Votes() bool
	Promise(founders []*pb.Member) (cluster string, _ error)
	Form(*pb.FormRequest) (*pb.FormResponse, error)
	Join(*pb.JoinRequest) (*pb.JoinResponse, error)
}

// Joiner makes one node a member.
type Joiner struct {
	addresses []string
	dial      Dial
	waiting   atomic.Pointer[string]
}

// New returns a Joiner for the gRPC addresses of all voters. With none, it does nothing.
func New(addresses []string, dial Dial) *Joiner {
	return &Joiner{addresses: slices.Compact(slices.Sorted(slices.Values(addresses))), dial: dial}
}

// Waiting returns why the node has not joined yet, or "" if it is not trying to.
func (j *Joiner) Waiting() string { return *cmp.Or(j.waiting.Load(), new("")) }

// Run returns once the node has the part that the list gives it, or ctx has ended.
func (j *Joiner) Run(ctx context.Context, node Node, logger *slog.Logger) {
	defer j.waiting.Store(nil)
	pause, answerTime, said := minPause, minAnswerTime, time.Now()
	for len(j.addresses) > 0 && (node.Describe().ClusterId == "" || !node.Votes()) {
		r := round{Joiner: j, node: node, self: node.Describe(), nodes: j.dial.survey(ctx, j.addresses, answerTime)}
		if slices.ContainsFunc(r.nodes, func(n listed) bool { return n.timedOut }) {
			answerTime = min(2*answerTime, maxAnswerTime)
		}
		err := r.act(ctx)
		if err == nil || ctx.Err() != nil {
			return
		}
		pause = min(2*pause, maxPause)
		switch reason := err.Error(); {
		case errors.Is(err, errAgain):
			pause = minPause
		case reason != j.Waiting():
			j.waiting.Store(&reason)
			logger.Info("waiting to join", "reason", reason)
			pause, said = minPause, time.Now()
		case time.Since(said) >= warnInterval:
			logger.Warn("still waiting to join", "reason", reason)
			said = time.Now()
		}
		if !notify.Sleep(ctx, pause, nil) {
			return
		}
	}
}

// round is one look at the listed nodes.
type round struct {
	*Joiner
	node  Node
	self  *pb.DescribeResponse
	nodes []listed
}

// act takes the node one step on. It returns nil if that was the last, and otherwise what it waits for.
func (r round) act(ctx context.Context) error {
	members := r.where(func(n listed) bool { return n.GetClusterId() != "" && !r.isSelf(n) })
	if own := r.self.ClusterId; own != "" {
		members = slices.DeleteFunc(members, func(n listed) bool { return n.ClusterId != own })
		if len(members) == 0 {
			return fmt.Errorf("it has no vote, and no listed node of its cluster answers: %s", r.silent())
		}
	}
	if len(members) == 0 {
		return r.found()
	}
	for _, n := range members {
		if first := members[0]; n.ClusterId != first.ClusterId {
			return fmt.Errorf("%s is in cluster %s, and %s in cluster %s; stop the nodes of the one that is out of use, and empty their data directories",
				first.address, first.ClusterId, n.address, n.ClusterId)
		}
	}
	for _, n := range members {
		if r.self.ClusterId == "" && slices.ContainsFunc(n.Members, func(m *pb.Member) bool { return m.Id == r.self.Node.Id }) {
			return r.takePlace(n)
		}
	}
	return r.askToJoin(ctx, members)
}

// found promises to found the cluster of the listed nodes, and founds it if all of them have.
func (r round) found() error {
	if silent := r.silent(); silent != "" {
		return fmt.Errorf("no listed node that answers is in a cluster, and to found one all must answer, since any may hold data: %s; start them, or correct --join", silent)
	}
	if !slices.ContainsFunc(r.nodes, r.isSelf) {
		return errors.New("the listed nodes have yet to found a cluster; this node is not listed, and will join theirs as a learner")
	}
	founders, err := r.founders()
	if err != nil {
		return err
	}
	cluster, err := r.node.Promise(founders)
	if err != nil {
		return err
	}
	if others := r.where(func(n listed) bool { return n.PromisedClusterId != cluster && !r.isSelf(n) }); len(others) > 0 {
		return fmt.Errorf("%s has yet to promise to found the same cluster; if that lasts, check that it has the same --join, and reaches every listed node", others[0].address)
	}
	_, err = r.node.Form(&pb.FormRequest{Founders: founders})
	return err
}

// founders returns the listed nodes. Every node gives the same names to those that have none.
func (r round) founders() (founders []*pb.Member, _ error) {
	for i, n := range r.nodes {
		if same := slices.IndexFunc(founders, func(m *pb.Member) bool { return m.Id == n.Node.GetId() }); same >= 0 {
			return nil, fmt.Errorf("%s and %s are the same node; list each voter once, by an address of its own", r.nodes[same].address, n.address)
		}
		m := n.located()
		m.Name = cmp.Or(m.Name, r.defaultName(i))
		founders = append(founders, m)
	}
	return founders, nil
}

// defaultName returns a name for the listed node at a position, which no other listed node has or gets.
func (r round) defaultName(position int) string {
	for number := position + 1; ; number += len(r.nodes) {
		name := fmt.Sprint("n", number)
		if !slices.ContainsFunc(r.nodes, func(n listed) bool { return n.GetNode().GetName() == name }) {
			return name
		}
	}
}

// takePlace joins a cluster that lists this node already: as a founder, if its members are still those.
func (r round) takePlace(member listed) error {
	if _, err := r.node.Form(&pb.FormRequest{Founders: member.Members, ClusterId: member.ClusterId}); err == nil {
		return nil
	}
	_, err := r.node.Join(&pb.JoinRequest{ClusterId: member.ClusterId, Members: member.Members})
	return cmp.Or(err, errAgain)
}

// askToJoin has the first of some members that can take this node one step into their cluster.
func (r round) askToJoin(ctx context.Context, members []listed) error {
	req := &pb.AdmitRequest{Member: r.self.Node, Learner: true}
	if i := slices.IndexFunc(r.nodes, r.isSelf); i >= 0 {
		req = &pb.AdmitRequest{Member: r.nodes[i].located()}
		// It gets the name that it would have as a founder, unless it inherits one, or that is taken.
		name := r.defaultName(i)
		if !slices.ContainsFunc(members[0].Members, func(m *pb.Member) bool { return m.Name == name || m.PeerAddress == req.Member.PeerAddress }) {
			req.Member.Name = cmp.Or(req.Member.Name, name)
		}
	} else if strings.HasPrefix(req.Member.PeerAddress, ":") {
		return fmt.Errorf("no listed address answers as this node, which listens on all interfaces; list it, or give it --advertise: %s", r.silent())
	}
	ctx, cancel := context.WithTimeout(ctx, admitTime)
	defer cancel()
	var refusal error
	for _, n := range members {
		var resp *pb.AdmitResponse
		err := r.dial.call(n.address, func(c pb.ClusterServiceClient) (err error) {
			resp, err = c.Admit(ctx, req)
			return err
		})
		if err == nil {
			return r.admitted(resp, req.Learner)
		}
		refusal = cmp.Or(refusal, fmt.Errorf("cluster %s cannot admit this node: %s says: %s; see `quorate cluster status --endpoints %[2]s`",
			n.ClusterId, n.address, status.Convert(err).Message()))
	}
	return refusal
}

func (r round) admitted(resp *pb.AdmitResponse, asLearner bool) error {
	if r.self.ClusterId == "" {
		if _, err := r.node.Join(resp.GetJoin()); err != nil {
			return err
		}
	}
	switch silent := r.silent(); {
	case resp.Problem != "":
		return fmt.Errorf("the leader cannot reach this node: %s", resp.Problem)
	case !resp.Done:
		return errAgain
	case asLearner && silent != "":
		return fmt.Errorf("it is a learner, and will vote if it turns out to be a listed node that does not answer yet: %s", silent)
	}
	return nil
}

func (r round) isSelf(n listed) bool { return n.GetNode().GetId() == r.self.Node.Id }

func (r round) where(holds func(listed) bool) []listed {
	return slices.DeleteFunc(slices.Clone(r.nodes), func(n listed) bool { return !holds(n) })
}

// silent names the listed nodes that have not answered, each with the reason.
func (r round) silent() string {
	var all []string
	for _, n := range r.where(func(n listed) bool { return n.err != nil }) {
		all = append(all, fmt.Sprintf("%s (%s)", n.address, n.reason()))
	}
	return strings.Join(all, ", ")
}

package regions

import (
	"context"
	"testing"
)

func TestSparseFleetIsExactOnFewMessages(t *testing.T) {
	s := sparse
	s.warmUp, s.measured = 200, 100
	outcomes, optimum, err := simulate(context.Background(), s, []variant{safeRegions})
	if err != nil {
		t.Fatal(err)
	}
	o := outcomes[0]
	if o.right != o.checked {
		t.Errorf("%d of %d results were wrong", o.checked-o.right, o.checked)
	}
	if share := o.cost() / float64(s.devices*s.measured); share >= 0.02 || o.cost() < optimum {
		t.Errorf("sent %.2f%% of the messages of reporting every tick, %.1f times the optimum", 100*share, o.cost()/optimum)
	}
}

func TestEveryRefinementKeepsResultsExact(t *testing.T) {
	outcomes, _, err := simulate(context.Background(), paper.scaled(0.01), refinements)
	if err != nil {
		t.Fatal(err)
	}
	for i, o := range outcomes {
		if o.right != o.checked {
			t.Errorf("%s: %d of %d results were wrong", refinements[i].name, o.checked-o.right, o.checked)
		}
	}
}

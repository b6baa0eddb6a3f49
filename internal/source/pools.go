package source

import (
	"fmt"
	"slices"

	"github.com/portalset/portalset/internal/corefile"
	"github.com/portalset/portalset/internal/policy"
	"github.com/portalset/portalset/internal/source/ippool"
)

func poolFilesOf(cfg *corefile.Config) (files []*file) {
	for _, path := range cfg.Pools {
		if !slices.ContainsFunc(files, func(f *file) bool { return f.named.Text == path.Text }) {
			files = append(files, &file{named: path, parse: parsePools, definesNames: true})
		}
	}
	return files
}

func parsePools(path string, open func(string) ([]byte, error)) (func(*policy.Inputs), []string, error) {
	pools, err := ippool.Parse(path, open)
	if err != nil {
		return nil, nil, err
	}
	return func(in *policy.Inputs) { in.Pools = append(in.Pools, pools) }, pools.Warnings, nil
}

// poolURLs returns those of the latest copies, and of the copies in force.
func (l *Library) poolURLs() (urls []string) {
	files := l.inputs().Pools
	if l.policy != nil {
		files = append(files, l.policy.Pools...)
	}
	for _, pools := range files {
		for _, table := range pools.Tables {
			urls = append(urls, table.URLs...)
		}
	}
	return urls
}

// nextPolicy builds on the latest copies. A pools file can be sound and yet not
// fit the rest. Its copy in force then stays, and each later policy tries again.
func (l *Library) nextPolicy(in policy.Inputs) (*policy.Policy, error) {
	latest, refusals := in.Pools, make([]error, len(in.Pools))
	p, err := policy.Build(l.cfg, in, l.policy)
	if err != nil && !slices.Equal(latest, l.policy.Pools) {
		in.Pools = l.policy.Pools
		if p, err = policy.Build(l.cfg, in, l.policy); err == nil {
			p = l.withPoolsThatFit(p, in, latest, refusals)
		}
	}
	if err != nil {
		return nil, err
	}
	for i, f := range slices.DeleteFunc(slices.Clone(l.files), func(f *file) bool { return !f.definesNames }) {
		if refusals[i] != nil {
			refusals[i] = fmt.Errorf("%s: its change does not fit: %w", f.named.Text, refusals[i])
		}
		noteFault(&f.refusal, refusals[i])
	}
	return p, nil
}

func (l *Library) withPoolsThatFit(p *policy.Policy, in policy.Inputs, latest []*ippool.File, refusals []error) *policy.Policy {
	for i := 0; i < len(latest); i++ {
		if p.Pools[i] == latest[i] {
			continue
		}
		in.Pools = slices.Clone(p.Pools)
		in.Pools[i] = latest[i]
		var next *policy.Policy
		if next, refusals[i] = policy.Build(l.cfg, in, p); refusals[i] == nil {
			p, i = next, -1 // it may have freed a name for an earlier file
		}
	}
	return p
}

package corefile

// Resolve is a resolve line.
type Resolve struct {
	List      Word
	Resolvers []Resolver
}

func (p *parser) readResolve(n Node) error {
	line := Resolve{List: n.Word(0)}
	n.Args = n.Args[1:]
	err := resolversOption(&line.Resolvers).Read(n)
	p.Resolves = append(p.Resolves, line)
	return err
}

// Resolvers returns those of every resolve line and of every exit.
func (c *Config) Resolvers() (all []Resolver) {
	for _, line := range c.Resolves {
		all = append(all, line.Resolvers...)
	}
	for _, exit := range c.Steering.Exits {
		all = append(all, exit.Resolvers...)
	}
	return all
}

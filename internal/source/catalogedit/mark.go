package catalogedit

import (
	"net/netip"
	"slices"

	"github.com/portalset/portalset/replace"
)

// Mark adds an empty key for each of the file's zones that is among zones and
// is no key yet, and returns those. With dryRun it writes nothing.
func Mark(path string, zones map[netip.Prefix]bool, dryRun bool) (added []netip.Prefix, err error) {
	d, err := open(path)
	if err != nil {
		return nil, err
	}
	// The portal's Zones will not do: they lack one that lies inside another.
	isKey := d.mentions()
	for _, family := range d.root.named(families...) {
		for _, entry := range family.children {
			if zone, ok := d.prefixIn(family.name, entry); ok && zones[zone] && isKey[zone] == nil {
				added = append(added, zone)
			}
		}
	}
	if added = sortedOnce(added); len(added) == 0 || dryRun {
		return added, nil
	}
	keys, field := slices.Clone(d.portal.Replace), &addition{name: replaceField}
	for _, zone := range added {
		keys = append(keys, replace.Key{Zone: zone})
		if n := len(field.members); n == 0 || field.members[n-1].name != familyOf(zone) {
			field.members = append(field.members, &addition{name: familyOf(zone)})
		}
		family := field.members[len(field.members)-1]
		family.members = append(family.members, &addition{name: zone.String()})
	}
	d.add(d.root, []*addition{field})
	if err := d.save(keys); err != nil {
		return nil, err
	}
	return added, nil
}

// addition is a member to add: an object, or with no members an empty array.
type addition struct {
	name    string
	members []*addition
}

// add puts the members at the end of object, or into those of their names that it has.
func (d *document) add(object *node, members []*addition) {
	l := d.layoutOf(object)
	var missing []*addition
	for _, member := range members {
		if present := object.named(member.name); len(present) > 0 {
			d.add(present[len(present)-1], member.members)
		} else {
			missing = append(missing, member)
		}
	}
	if len(object.children) == 0 { // it may be null
		d.splices = append(d.splices, splice{object.start, object.end, d.encode(l.object(spell(l, missing)))})
		return
	}
	end := object.children[len(object.children)-1].end
	for _, member := range spell(l, missing) {
		d.splices = append(d.splices, splice{end, end, d.encode("," + l.gap + member)})
	}
}

func spell(l layout, members []*addition) (texts []string) {
	for _, member := range members {
		value := "[]"
		if inner := l.nested(); len(member.members) > 0 {
			value = inner.object(spell(inner, member.members))
		}
		texts = append(texts, l.member(member.name, value))
	}
	return texts
}

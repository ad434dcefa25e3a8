#include "slotstore/core/world/links.h"

namespace slotstore::internal {

void Links::Replace(uint32_t referrer, const References& references) {
  for (auto each = forward_.lower_bound({referrer, 0});
       each != forward_.end() && each->first.first == referrer;) {
    each = Erase(each);
  }
  for (const Reference& reference : references) Add(referrer, reference);
}

void Links::Add(uint32_t referrer, const Reference& reference) {
  Link& link = forward_[{referrer, reference.target.bits()}];
  if (link.occurrences++ == 0) reverse_.insert({reference.target.bits(), referrer});
  if (IsStrict(reference.policy) && !link.policies.strict()) ++strict_;
  if (reference.policy == v1::ON_DESTROY_RESTRICT && !link.policies.Has(reference.policy))
    ++restricting_;
  link.policies.Add(reference.policy);
}

void Links::Remove(uint32_t referrer, AnyHandle target) {
  const auto link = forward_.find({referrer, target.bits()});
  if (link != forward_.end() && --link->second.occurrences == 0) Erase(link);
}

Links::Policies Links::Between(uint32_t referrer, AnyHandle target) const {
  const auto link = forward_.find({referrer, target.bits()});
  return link == forward_.end() ? Policies() : link->second.policies;
}

uint32_t Links::Occurrences(uint32_t referrer, AnyHandle target) const {
  const auto link = forward_.find({referrer, target.bits()});
  return link == forward_.end() ? 0 : link->second.occurrences;
}

Links::Forward::iterator Links::Erase(Forward::iterator link) {
  if (link->second.policies.strict()) --strict_;
  if (link->second.policies.Has(v1::ON_DESTROY_RESTRICT)) --restricting_;
  reverse_.erase({link->first.second, link->first.first});
  return forward_.erase(link);
}

}  // namespace slotstore::internal

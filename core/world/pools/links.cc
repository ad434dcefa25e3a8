#include "slotstore/core/world/pools/links.h"

#include <algorithm>

namespace slotstore::internal {

// A value that is written again mostly refers to what it did before, and those links stay put.
void Links::Replace(uint32_t referrer, const References& references) {
  const auto by_target = [](const Reference& a, const Reference& b) { return a.target < b.target; };
  References sorted;
  const auto unsorted = std::is_sorted_until(references.begin(), references.end(), by_target);
  if (unsorted != references.end()) {
    // A long list is often in order, with a few other references after it.
    References rest(unsorted, references.end());
    std::sort(rest.begin(), rest.end(), by_target);
    sorted.resize(references.size());
    std::merge(references.begin(), unsorted, rest.begin(), rest.end(), sorted.begin(), by_target);
  }
  const References& wanted = sorted.empty() ? references : sorted;
  References added;
  auto next = wanted.begin();
  for (auto link = forward_.lower_bound({referrer, 0});
       link != forward_.end() && link->first.first == referrer;) {
    const auto target = AnyHandle::FromBits(link->first.second);
    for (; next != wanted.end() && next->target < target; ++next) added.push_back(*next);
    const auto first = next;
    Policies policies;
    for (; next != wanted.end() && next->target == target; ++next) policies.Add(next->policy);
    if (policies == link->second.policies) {
      (link++)->second.occurrences = next - first;
    } else {
      link = Erase(link);
      next = first;
    }
  }
  for (const Reference& reference : added) Add(referrer, reference);
  for (; next != wanted.end(); ++next) Add(referrer, *next);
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

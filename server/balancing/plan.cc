#include "slotstore/server/balancing/plan.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace slotstore::internal {
namespace {

// Below so many calls a second for each group, even a small machine has room, so load does not
// count.
constexpr double kLeastCallsPerGroup = 500;
// The plan is made in steps of an average world, or of this part of a fair weight if that is more.
constexpr double kLeastStep = 0.005;
// A step is taken only between groups that are so many steps apart. At one it would only swap them.
constexpr double kLeastGapInSteps = 1.4;

double DataWeightOf(const GroupLoad& group) {
  return static_cast<double>(group.data_bytes) +
         kWeightOfAnyWorld * static_cast<double>(group.worlds);
}

BalancePlan Weigh(const std::vector<GroupLoad>& groups) {
  const bool all_limited =
      std::ranges::all_of(groups, [](const GroupLoad& each) { return each.max_memory_bytes != 0; });
  const auto capacity_of = [&](const GroupLoad& group) {
    return all_limited ? static_cast<double>(group.max_memory_bytes) : 1;
  };
  double data = 0;
  double calls = 0;
  double capacity = 0;
  for (const GroupLoad& group : groups) {
    data += DataWeightOf(group);
    calls += group.calls_per_second;
    capacity += capacity_of(group);
  }
  BalancePlan plan;
  // Load counts fully from twice the least on, and fades in so that no threshold can flip a plan.
  const double least = kLeastCallsPerGroup * static_cast<double>(groups.size());
  if (calls > least) plan.weight_per_call = std::min(calls / least - 1, 1.0) * data / calls;
  plan.total_weight = data + plan.weight_per_call * calls;
  for (const GroupLoad& group : groups) {
    plan.weights.push_back(DataWeightOf(group) + plan.weight_per_call * group.calls_per_second);
    plan.fair_weights.push_back(plan.total_weight * capacity_of(group) / capacity);
    plan.excess_data.push_back(
        std::max(DataWeightOf(group) - data * capacity_of(group) / capacity, 0.0));
    plan.busy.push_back(plan.weight_per_call > 0 &&
                        group.calls_per_second * data > DataWeightOf(group) * calls);
  }
  return plan;
}

}  // namespace

BalancePlan PlanBalance(const std::vector<GroupLoad>& groups, double tolerance) {
  BalancePlan plan = Weigh(groups);
  std::vector<double> excess;
  std::vector<size_t> givers;
  std::vector<size_t> takers;
  bool uneven = false;
  for (size_t i = 0; i < groups.size(); ++i) {
    excess.push_back(plan.weights[i] - plan.fair_weights[i]);
    uneven |= std::abs(excess[i]) > tolerance * plan.fair_weights[i];
    // A group's only world would be as much of a burden anywhere else.
    if (excess[i] > 0 && groups[i].worlds > 1) givers.push_back(i);
    if (excess[i] <= 0 && groups[i].takes_worlds) takers.push_back(i);
  }

  std::map<std::pair<size_t, size_t>, double> planned;
  const auto by_excess = [&](size_t group) { return excess[group]; };
  while (uneven && !givers.empty() && !takers.empty()) {
    const size_t from = *std::ranges::max_element(givers, {}, by_excess);
    const size_t to = *std::ranges::min_element(takers, {}, by_excess);
    const double step = std::max(plan.weights[from] / static_cast<double>(groups[from].worlds),
                                 kLeastStep * plan.fair_weights[from]);
    if (excess[from] - excess[to] < kLeastGapInSteps * step) {
      std::erase(givers, from);
      continue;
    }
    excess[from] -= step;
    excess[to] += step;
    planned[{from, to}] += step;
  }
  for (const auto& [pair, weight] : planned)
    plan.moves.push_back({pair.first, pair.second, weight});
  return plan;
}

double WeightOfWorld(uint64_t memory_bytes, double calls_per_second, double weight_per_call) {
  return static_cast<double>(memory_bytes) + kWeightOfAnyWorld + calls_per_second * weight_per_call;
}

// Less than the least gap, so that a world which is a little too heavy still narrows that.
bool FitsInto(double weight, double wanted) { return weight <= 1.25 * wanted; }

}  // namespace slotstore::internal

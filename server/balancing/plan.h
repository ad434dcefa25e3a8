// What it takes to even out a cluster's groups. It is arithmetic alone.
//
// One number, the weight, stands for both memory and load. A world weighs the memory that it takes
// while it is awake, a little more for being there at all, and so much for each call a second that
// the cluster's calls weigh as much as its data.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace slotstore::internal {

// For a world's entries in the index and in etcd, and for its strand.
inline constexpr double kWeightOfAnyWorld = 4096;

// What a group's primary says of it.
struct GroupLoad {
  std::string name;
  uint64_t worlds = 0;
  uint64_t data_bytes = 0;
  uint64_t max_memory_bytes = 0;  // 0 is no limit
  double calls_per_second = 0;
  bool takes_worlds = true;
};

struct BalancePlan {
  // The indexes are those of the groups that the plan was made for.
  struct Moves {
    size_t from = 0;
    size_t to = 0;
    double weight = 0;
  };

  double weight_per_call = 0;
  double total_weight = 0;
  std::vector<double> weights;
  // Equal, unless every group has a memory limit. Then they are in proportion to those.
  std::vector<double> fair_weights;
  // The weight of each group's data beyond its fair share of the cluster's data.
  std::vector<double> excess_data;
  // Whether more of the cluster's load than of its data is in the group.
  std::vector<bool> busy;
  std::vector<Moves> moves;
};

// There are no moves unless some group is further from its fair weight than `tolerance`, which is a
// fraction of that. Each move leaves two groups clearly closer to each other than they were, so no
// later plan undoes it unless the worlds have changed.
BalancePlan PlanBalance(const std::vector<GroupLoad>& groups, double tolerance);

double WeightOfWorld(uint64_t memory_bytes, double calls_per_second, double weight_per_call);
// Whether such a world may go to a group that is still to get `wanted`.
bool FitsInto(double weight, double wanted);

}  // namespace slotstore::internal

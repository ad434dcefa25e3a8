// Batches written as text, and worlds read as text.
#pragma once

#include <map>
#include <string>

#include "slotstore/core/world/read/selection.h"
#include "slotstore/core/world/write/batch.h"

namespace slotstore::test {

// A v1::CommitRequest in protobuf's text format. Throws if it is not one.
v1::CommitRequest BatchOf(const std::string& text);
// These two run a batch with full access.
absl::StatusOr<internal::Committed> CommitAsAdmin(internal::World& world,
                                                  v1::CommitRequest& request,
                                                  internal::CommitContext context = {});
absl::StatusOr<internal::Committed> RunBatch(internal::World& world, const std::string& text,
                                             const internal::CommitContext& context = {});
// `more` is further fields of the v1::Pool.
void AddPool(internal::World& world, const std::string& name, const std::string& type,
             const std::string& more = "");
// The fields of a v1::Pool that give it this message's schema.
std::string SchemaField(const google::protobuf::Descriptor& message);
// The field of a batch that holds one value.
std::string ValuesField(const std::string& value, const std::string& field = "values");

// All there is to know of each object, read without snapshots.
using Described = std::map<std::string, std::string>;
Described Describe(const internal::World& world, const internal::Selection& selection = {});

}  // namespace slotstore::test

#include "slotstore/core/world/schema/messages/schema_nesting.h"

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <google/protobuf/io/tokenizer.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/schema/messages/protobuf_releases.h"

namespace slotstore::internal {
namespace {

namespace pb = google::protobuf;

// The errors are left for protobuf to report when it reads the option.
class IgnoredErrors final : public pb::io::ErrorCollector {
 public:
  void SLOTSTORE_RECORD_ERROR(int /*line*/, int /*column*/, ProtobufText /*message*/) override {}
};

// Of a value in protobuf's text format.
size_t BracketDepth(const std::string& text) {
  pb::io::ArrayInputStream stream(text.data(), static_cast<int>(text.size()));
  IgnoredErrors errors;
  pb::io::Tokenizer tokens(&stream, &errors);
  tokens.set_comment_style(pb::io::Tokenizer::SH_COMMENT_STYLE);
  size_t depth = 0;
  size_t deepest = 0;
  while (tokens.Next()) {
    const std::string& token = tokens.current().text;
    if (token == "{" || token == "<") deepest = std::max(deepest, ++depth);
    if ((token == "}" || token == ">") && depth > 0) --depth;
  }
  return deepest;
}

struct Declared {
  // The recursion is no deeper than protobuf's parser allowed.
  void Visit(const pb::Message& part, size_t outer_messages) {
    if (part.GetDescriptor() == pb::DescriptorProto::descriptor()) {
      ++messages;
      message_depth = std::max(message_depth, ++outer_messages);
    }
    if (const auto* option = pb::DynamicCastToGenerated<pb::UninterpretedOption>(&part)) {
      has_message_option |= option->has_aggregate_value();
      option_depth =
          std::max(option_depth, option->name_size() + BracketDepth(option->aggregate_value()));
    }
    const pb::Reflection& reflection = *part.GetReflection();
    std::vector<const pb::FieldDescriptor*> fields;
    reflection.ListFields(part, &fields);
    for (const pb::FieldDescriptor* field : fields) {
      if (field->message_type() == nullptr) continue;
      if (!field->is_repeated()) Visit(reflection.GetMessage(part, field), outer_messages);
      for (int i = 0; field->is_repeated() && i < reflection.FieldSize(part, field); ++i)
        Visit(reflection.GetRepeatedMessage(part, field, i), outer_messages);
    }
  }

  size_t messages = 0;
  size_t message_depth = 0;
  size_t option_depth = 0;
  bool has_message_option = false;
};

// The longest chain of types in which each has a field of the next. Types that contain each other
// all count, so this finds the strongly connected components, by Tarjan's algorithm.
class TypeChains {
 public:
  size_t LongestFrom(const pb::Descriptor& start) {
    if (!types_.contains(&start)) Enter(start);
    while (!path_.empty()) {
      auto& [type, next_field] = path_.back();
      if (next_field == type->field_count()) {
        Leave();
      } else if (const pb::Descriptor* inner = type->field(next_field++)->message_type()) {
        types_.contains(inner) ? Link(*type, *inner) : Enter(*inner);
      }
    }
    return types_.at(&start).chain;
  }

 private:
  struct Visited {
    size_t place = 0;     // in unfinished_
    size_t earliest = 0;  // the lowest such place that it leads back to
    size_t chain = 0;     // from it on; until it is finished, only the part beyond its component
    bool finished = false;
  };

  void Enter(const pb::Descriptor& type) {
    types_[&type] = {.place = unfinished_.size(), .earliest = unfinished_.size()};
    unfinished_.push_back(&type);
    path_.emplace_back(&type, 0);
  }

  void Link(const pb::Descriptor& outer, const pb::Descriptor& inner) {
    Visited& from = types_.at(&outer);
    const Visited& to = types_.at(&inner);
    from.chain = std::max(from.chain, to.chain);
    if (!to.finished) from.earliest = std::min(from.earliest, to.earliest);
  }

  void Leave() {
    const pb::Descriptor& type = *path_.back().first;
    path_.pop_back();
    if (const Visited first = types_.at(&type); first.earliest == first.place) {
      const size_t chain = first.chain + unfinished_.size() - first.place;
      for (; unfinished_.size() > first.place; unfinished_.pop_back())
        types_.at(unfinished_.back()) = {.chain = chain, .finished = true};
    }
    if (!path_.empty()) Link(*path_.back().first, type);
  }

  absl::flat_hash_map<const pb::Descriptor*, Visited> types_;
  std::vector<const pb::Descriptor*> unfinished_;
  std::vector<std::pair<const pb::Descriptor*, int>> path_;  // each with its next field
};

}  // namespace

absl::Status CheckDeclarations(const pb::FileDescriptorSet& set, const SchemaNesting& most) {
  Declared declared;
  declared.Visit(set, 0);
  if (declared.message_depth > limits::kDeclarationDepth) {
    return Error(Reason::kLimitExceeded,
                 "the schema declares messages inside each other deeper than the limit of ",
                 limits::kDeclarationDepth);
  }
  if (declared.option_depth > most.option_depth) {
    return Error(Reason::kLimitExceeded,
                 "an option of the schema is nested deeper than the limit of ", most.option_depth);
  }
  // Building the files follows the types in such an option, before their chains can be measured.
  if (declared.has_message_option && declared.messages > kStoredSchemaNesting.type_chain) {
    return Error(Reason::kLimitExceeded, "a schema with uninterpreted options declares at most ",
                 kStoredSchemaNesting.type_chain, " messages; compile it with protoc");
  }
  return absl::OkStatus();
}

absl::Status CheckTypeChains(const pb::FileDescriptorSet& set, const pb::DescriptorPool& built,
                             const SchemaNesting& most) {
  std::vector<const pb::Descriptor*> pending;
  for (const pb::FileDescriptorProto& described : set.file()) {
    const pb::FileDescriptor* file = built.FindFileByName(described.name());
    for (int i = 0; file != nullptr && i < file->message_type_count(); ++i)
      pending.push_back(file->message_type(i));
  }
  TypeChains chains;
  while (!pending.empty()) {
    const pb::Descriptor& type = *pending.back();
    pending.pop_back();
    for (int i = 0; i < type.nested_type_count(); ++i) pending.push_back(type.nested_type(i));
    if (chains.LongestFrom(type) > most.type_chain) {
      return Error(Reason::kLimitExceeded, "from ", Quote(type.full_name()),
                   " on, the schema's message types contain each other in a chain longer than the "
                   "limit of ",
                   most.type_chain);
    }
  }
  return absl::OkStatus();
}

}  // namespace slotstore::internal

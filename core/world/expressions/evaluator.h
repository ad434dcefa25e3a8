#pragma once

#include <string>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/world/expressions/node.h"

namespace slotstore::internal {

// Evaluates checked trees for one object. What it gives may point into `scratch`.
class Evaluator {
 public:
  Evaluator(const ObjectView& object, Scratch& scratch, size_t max_steps = limits::kExpressionSteps)
      : object_(object), scratch_(scratch), max_steps_(max_steps) {}

  // An error if it fails, or once `scratch` has counted more than `max_steps`.
  Datum Run(const Node& root);

  // For an error that Run has just given, such as `column 3: "/" divides by zero`.
  std::string Explain(const Datum& error) const;

 private:
  // The variable of a macro that is running.
  struct Binding {
    Datum datum;
    const Binding* outer;
  };
  // Where an error arose, and from what.
  struct Origin {
    const Node* node = nullptr;
    Datum::Kind left = Datum::Kind::kMissing;
    Datum::Kind right = Datum::Kind::kMissing;
  };
  class Junction;

  Datum Evaluate(const Node& node);
  Datum EvaluateStrictly(const Node& node);
  Datum Macro(const Node& node);
  Datum Collect(const Node& node);
  // Notes where `result` comes from, if it is an error. Missing data become errors here.
  Datum Checked(Datum result, Origin origin);

  const ObjectView& object_;
  Scratch& scratch_;
  const size_t max_steps_;
  const Binding* bindings_ = nullptr;
  Origin origin_;
};

}  // namespace slotstore::internal

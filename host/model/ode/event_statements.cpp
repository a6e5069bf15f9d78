#include "host/model/ode/event_statements.hpp"

#include "host/model/ode/builtins.hpp"

namespace stiffsweep::model::ode {
namespace {

int parse_assignment(Tokens& tokens, Document& document, Precedence precedence) {
  if (!tokens.peek().is_name()) tokens.fail_expected("an assignment such as x = 0");
  const Token& name = tokens.take();
  tokens.expect("=");
  return document.add(Role::kAssignment, name.text, name.offset,
                      parse_expression(tokens, precedence));
}

void parse_actions(Tokens& tokens, Document& document, EventStatement event) {
  do {
    if (tokens.peek().is_word("stop") && !tokens.peek(1).is("=")) {
      tokens.take();
      event.stops = true;
    } else {
      event.assignments.push_back(parse_assignment(tokens, document, Precedence::kCondition));
    }
  } while ((tokens.accept(",") || tokens.accept(";")) && !tokens.at_end());
  if (!tokens.at_end()) tokens.fail_expected("an operator or ','");
  document.events.push_back(std::move(event));
}

// The comparison with 0 that turns true when the event is due.
std::string_view parse_sign(Tokens& tokens) {
  const bool is_negative = tokens.accept("-");
  if (!is_negative) tokens.accept("+");
  const Token& sign = tokens.peek();
  if (sign.kind != TokenKind::kNumber || (sign.value != 0 && sign.value != 1)) {
    tokens.fail_expected("the direction of the crossing, 1, -1 or 0");
  }
  if (tokens.take().value == 0) return "==";
  return is_negative ? "<=" : ">=";
}

}  // namespace

void parse_when(Tokens& tokens, Document& document) {
  const int trigger = document.add_part(parse_expression(tokens, Precedence::kCondition));
  if (tokens.peek().is("=")) tokens.fail_expected("a comparison such as '>=', or ':'");
  if (!tokens.accept(":")) tokens.fail_expected("':' after the condition");
  parse_actions(tokens, document, {.trigger = trigger});
}

void parse_at(Tokens& tokens, Document& document) {
  EventStatement event;
  do {
    event.times.push_back(document.add_part(parse_expression(tokens, Precedence::kOrdinary)));
  } while (tokens.accept(","));
  if (tokens.peek().is_word("every")) {
    tokens.take();
    event.period = document.add_part(parse_expression(tokens, Precedence::kOrdinary));
  }
  if (!tokens.accept(":")) tokens.fail_expected(event.period < 0 ? "',', 'every' or ':'" : "':'");
  parse_actions(tokens, document, std::move(event));
}

void parse_global(Tokens& tokens, Document& document) {
  const std::string_view comparison = parse_sign(tokens);
  const bool has_braces = tokens.accept("{");
  Postfix condition = parse_expression(tokens);
  if (has_braces) tokens.expect("}");
  condition.steps.push_back({.offset = condition.offset});
  condition.steps.push_back({.kind = Step::Kind::kBuiltin,
                             .offset = condition.offset,
                             .count = 2,
                             .link = find_builtin(comparison)});
  EventStatement event{.trigger = document.add_part(std::move(condition)),
                       .is_global = true,
                       .may_trigger_at_start = comparison == "=="};
  tokens.expect("{");
  do {
    event.assignments.push_back(parse_assignment(tokens, document, Precedence::kXppaut));
  } while (tokens.accept(";") && !tokens.peek().is("}"));
  if (!tokens.accept("}")) tokens.fail_expected("an operator, ';' or '}'");
  if (!tokens.at_end()) tokens.fail_expected("the end of the line");
  document.events.push_back(std::move(event));
}

}  // namespace stiffsweep::model::ode

#pragma once

#include "host/model/ode/expander.hpp"
#include "host/model/system.hpp"

namespace stiffsweep::model::ode {

// Event::max_waiting where the statement does not give it.
int default_queue(const Event& event);

// Adds the events to a system that has all else. From then on, rates, aux values and events read
// each parameter that an event assigns from a variable, which starts at the parameter's value.
void add_events(const Source& source, const Document& document, Expander& expander, System& system);

}  // namespace stiffsweep::model::ode

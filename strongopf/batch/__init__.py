"""Many scenarios of one case: read from a CSV, solved on a pool or a cluster, and written as they come."""

from strongopf.batch.ledger import Outcome
from strongopf.batch.running import BatchProgress, run_batch
from strongopf.case.scenario_file import read_scenarios
from strongopf.case.scenarios import Scenario, perturbations

__all__ = ["BatchProgress", "Outcome", "Scenario", "perturbations", "read_scenarios", "run_batch"]

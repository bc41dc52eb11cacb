"""report.html: one offline page for understanding a run, of bounded size however long that is.

Python decides what is shown (`scene`, `sections`, `diagnosis`), and the scripts only draw it.
"""

from pf_localization.offline.report.diagnosis import Finding, findings
from pf_localization.offline.report.page import write_report

__all__ = ["Finding", "findings", "write_report"]

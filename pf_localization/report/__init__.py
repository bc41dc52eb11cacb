"""What a replay leaves on disk: tables, a summary, and one offline page of bounded size.

Python decides what the page shows (`scene`, `sections`, `findings`), and the scripts only draw it.
"""

"""Requests that Earmark makes: the rule for addresses, fetching, and delivering webhooks.

Only a monitor and `earmark listen` open addresses. The API may reach `addresses`, which only checks
them, and nothing else here. Earmark fetches the bytes itself, so that no decoder opens an address.
"""
